import path, { posix } from 'node:path';
import { localHost, within } from '../../host/paths.ts';
import type { Recipe } from '../../rules/recipe.ts';
import { filesOf } from '../sources.ts';
import type { Subject } from '../subject.ts';
import { isManifest, lockFiles, node, toolchains } from '../toolchains.ts';
import type { BuildStep } from './steps.ts';

/** The host files that say which dependencies the image has, including lock files that do not exist yet. */
export function manifestsOf(steps: BuildStep[], subject: Subject): string[] {
  const named = subject.sources.filter(isManifest).map((source) => source.path);
  const all = [...new Set([...named, ...steps.flatMap(manifestsReadBy)])];
  // A workspace has one lock file, at its top.
  const isMember = (file: string): boolean =>
    all.some(
      (other) => other !== file && path.basename(other) === path.basename(file) && within(path.dirname(other), file),
    );
  const { recipe } = subject;
  const locks = recipe
    ? all.filter((file) => !isMember(file)).flatMap((file) => missingLockOf(file, steps, recipe))
    : [];
  return [...all, ...locks];
}

/** The manifests that came along with a copied folder before this step ran. */
function manifestsReadBy({ command, kind, sources, view }: BuildStep): string[] {
  const toolchain = toolchains.find(({ installs }) => installs.test(command.line.split(' ')[0]?.concat(' ') ?? ''));
  if (!toolchain || kind === 'harmless' || (toolchain === node && kind !== 'install')) return [];
  const members = toolchain === node && command.folder ? view.workspaces.membersOf(command.folder) : [];
  return sources
    .filter(({ isFolder }) => isFolder)
    .flatMap((source) => {
      const homes = [command.folder ?? source.path, ...members];
      return filesOf(source)
        .filter((file) => toolchain.manifest.test(posix.basename(file)) || /^requirements\/.*\.txt$/.test(file))
        .map((file) => path.join(source.path, file))
        .filter((file) => homes.includes(path.dirname(file).replace(/[\\/]requirements$/, '')));
    });
}

/** The lock file that an install would read beside a manifest, where there is none yet. */
function missingLockOf(manifest: string, steps: BuildStep[], recipe: Recipe): string[] {
  const folder = path.dirname(manifest);
  const known = lockFiles.filter((each) => each.manifest === path.basename(manifest));
  if (known.some(({ lock }) => localHost.kindOf(path.join(folder, lock)))) return [];
  const wouldBeRead = ({ lock, installs }: (typeof known)[number]): boolean => {
    const file = localHost.realPath(path.join(folder, lock));
    const copiedAt = Math.min(
      ...recipe.stages.flatMap((stage) => recipe.landingsOf(file, false, stage)).map(({ line }) => line),
    );
    return steps.some(
      ({ kind, command, instruction }) =>
        kind === 'install' && instruction.line > copiedAt && installs.test(command.line),
    );
  };
  const read = known.find(wouldBeRead);
  return read ? [path.join(folder, read.lock)] : [];
}
