import { posix } from 'node:path';
import { type BuildStep, buildStepsOf } from '../auto/build/steps.ts';
import type { Command } from '../auto/commands/commands.ts';
import { Workspaces } from '../auto/commands/workspace.ts';
import { readTextOrEmpty } from '../auto/files.ts';
import { type Subject, subjectOf } from '../auto/subject.ts';
import type { Project } from '../compose/model.ts';
import type { NoticeEvent } from '../events/events.ts';
import { shownFrom } from '../host/paths.ts';
import { declaredMountAt, isBind } from '../rules/mounts.ts';

/** The installers that put packages beside the manifest, where they put them, and what sends them elsewhere. */
const installers: { match: RegExp; folder: string; elsewhere: RegExp }[] = [
  {
    match: /^(npm|pnpm|yarn|bun) ((install|i|ci) )?(-\S+ )*$/,
    folder: 'node_modules',
    elsewhere: / (-g|--global) |modules-folder|--prefix/,
  },
  { match: /^composer (install|update) /, folder: 'vendor', elsewhere: /COMPOSER_VENDOR_DIR|"vendor-dir"/ },
  { match: /^uv sync /, folder: '.venv', elsewhere: /UV_PROJECT_ENVIRONMENT| --active / },
  { match: /^mix deps\.get /, folder: 'deps', elsewhere: /MIX_DEPS_PATH|deps_path/ },
];

/** Warns where a rule rebuilds an image to install packages, and a bind mount then hides them from the container. */
export function hiddenPackageWarnings(project: Project): NoticeEvent[] {
  const workspaces = new Workspaces();
  return Object.entries(project.services).flatMap(([name, service]) => {
    const rebuilds = service.develop?.watch?.some(({ action }) => action === 'rebuild');
    if (!rebuilds || !service.volumes?.some(isBind)) return [];
    const subject = subjectOf(project, name, workspaces);
    return [...new Set(installedFoldersOf(subject))].flatMap((folder): NoticeEvent[] => {
      const mount = declaredMountAt(service, folder);
      if (!isBind(mount)) return [];
      const bind = `${shownFrom(project.dir, mount.source)}:${mount.target}`;
      return [
        {
          type: 'notice',
          level: 'warning',
          service: name,
          place: project.placeOf(['services', name, 'volumes', service.volumes?.indexOf(mount) ?? 0]),
          message: `the bind mount ${bind} hides ${folder}, so the app does not get the packages that a rebuild installs`,
          hint: `add this line to the volumes of ${name}:  - ${folder}`,
        },
      ];
    });
  });
}

/** The container folders that the build installs packages into, and that the start command does not fill again. */
function installedFoldersOf(subject: Subject): string[] {
  const steps = buildStepsOf(subject);
  const atStart = subject.runtime.setup.flatMap((command) => foldersFilledBy(command, subject));
  const isMoved = (folder: string): boolean =>
    steps.some(
      ({ command }: BuildStep) => command.line.startsWith('mv ') && command.line.includes(posix.basename(folder)),
    );
  const own = steps
    .filter(({ isInFinalStage }) => isInFinalStage)
    .flatMap(({ command }) => foldersFilledBy(command, subject));
  const copied = (subject.recipe?.target?.steps ?? []).flatMap((step) =>
    step.kind !== 'RUN' && typeof step.from === 'object' ? [posix.resolve(step.destination)] : [],
  );
  const fromBuilder = copied.filter((folder) => installers.some((each) => each.folder === posix.basename(folder)));
  return [...own, ...fromBuilder].filter((folder) => !atStart.includes(folder) && !isMoved(folder));
}

function foldersFilledBy({ line, env, cwd }: Command, { view }: Subject): string[] {
  const files = ['.yarnrc', 'composer.json', 'mix.exs'].map((name) => view.hostPathOf(posix.join(cwd, name)) ?? '');
  const settings = [line, ...env.keys(), ...files.map(readTextOrEmpty)].join(' ');
  return installers
    .filter(({ match, elsewhere }) => match.test(line) && !elsewhere.test(settings))
    .map(({ folder }) => posix.join(cwd, folder));
}
