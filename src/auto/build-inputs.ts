import path, { posix } from 'node:path';
import { localHost } from '../host/paths.ts';
import { isWorkspaceRoot } from './commands/workspace.ts';
import type { CopiedSource } from './sources.ts';
import { generators, lockFiles, toolchains } from './toolchains.ts';
import { isManifest, withoutHarmlessSteps } from './treatment.ts';

/** The manifests that come along with a folder, unless the Dockerfile has installed from others by then. */
export function manifestsIn(source: CopiedSource, named: CopiedSource[]): string[] {
  const isWorkspace = source.isFolder && isWorkspaceRoot(source.path);
  return source.contents
    .filter(({ relative, isFolder }) => {
      const name = posix.basename(relative);
      if (isFolder || (name !== relative && !(isWorkspace && name === 'package.json'))) return false;
      const toolchain = toolchains.find(({ manifest }) => manifest.test(name));
      return toolchain && (!named.some(isManifest) || source.runs.some((run) => toolchain.installs.test(run)));
    })
    .map(({ relative }) => path.join(source.path, relative));
}

/** The lock file that an install would read beside a manifest, where there is none yet. `runsOf` asks the Dockerfile. */
export function missingLockOf(manifest: string, runsOf: (file: string) => string[]): string[] {
  const folder = path.dirname(manifest);
  const known = lockFiles.filter((each) => each.manifest === path.basename(manifest));
  if (known.some(({ lock }) => localHost.kindOf(path.join(folder, lock)))) return [];
  const read = known.find(({ lock, installs }) => runsOf(path.join(folder, lock)).some((run) => installs.test(run)));
  return read ? [path.join(folder, read.lock)] : [];
}

/** The paths in a folder that these commands generate something from. Several of a kind become a glob. */
export function generatorInputsIn(source: CopiedSource, commands: string[], isReloading: boolean): string[] {
  const used = generators.filter(
    ({ command, onlyForServers }) => !(onlyForServers && isReloading) && commands.some((run) => command.test(run)),
  );
  const inputs = source.contents
    .map(({ relative }) => relative)
    .filter((relative) => used.some(({ input }) => input.test(relative)));
  const globOf = (relative: string): string => posix.join(posix.dirname(relative), `*${posix.extname(relative)}`);
  const isOneOfSeveral = (relative: string): boolean =>
    posix.extname(relative) !== '' && inputs.some((other) => other !== relative && globOf(other) === globOf(relative));
  const paths = inputs.map((relative) => (isOneOfSeveral(relative) ? globOf(relative) : relative));
  return [...new Set(paths)].map((relative) => path.join(source.path, relative));
}

/** The files in a folder that a later step of the build names. */
export function filesNamedIn({ path: folder, contents, landings, runs }: CopiedSource): string[] {
  const words = new Set(runs.flatMap((run) => withoutHarmlessSteps(run).split(/[\s"'=;&|<>(),]+/)));
  const isNamed = (relative: string): boolean =>
    [relative, `./${relative}`, ...landings.map((landing) => posix.join(landing, relative))].some((word) =>
      words.has(word),
    );
  return contents
    .filter(({ relative, isFolder }) => !isFolder && /[./]/.test(relative) && isNamed(relative))
    .map(({ relative }) => path.join(folder, relative));
}
