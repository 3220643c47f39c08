import path, { posix } from 'node:path';
import { localHost, shownFrom, within } from '../../host/paths.ts';
import { inputsOf } from '../../rules/dockerfile.ts';
import type { BuildStep } from '../build/steps.ts';
import { pathsNamedBy } from '../commands/commands.ts';
import type { Workspace } from '../commands/workspace.ts';
import { type PathPattern, wholePath } from '../patterns.ts';
import type { Server } from '../runtime/runtime.ts';
import type { Subject } from '../subject.ts';
import { node, toolchainsIn } from '../toolchains.ts';
import { unusedDotnetProjects, unusedGoPrograms } from './other-programs.ts';

/** The packages and projects in a repository that a service gets a copy or a mount of, and does not depend on. */
export function unusedFoldersOf(subject: Subject, steps: BuildStep[]): PathPattern[] {
  const { runtime, recipe, view, name } = subject;
  const home = runtime.servers[0]?.command.folder ?? recipe?.build.context;
  if (home === undefined || runtime.servers.some(({ kind }) => kind === 'idle')) return [];
  const workspace = view.workspaces.around(home);
  const folders =
    workspace.packages.length > 0 ? unusedPackages(workspace, subject, steps) : unusedNeighbours(subject, steps);
  const commands = [...steps, ...runtime.servers.map(({ command }) => ({ command, view }))];
  const programs = [...unusedDotnetProjects(commands, subject.sources), ...unusedGoPrograms(commands)];
  return [...folders, ...programs].map((folder) => wholePath(folder, `${name} does not depend on it`));
}

function unusedPackages(workspace: Workspace, subject: Subject, steps: BuildStep[]): string[] {
  const { runtime, recipe } = subject;
  const packageAt = (containerPath: string): string[] => {
    const file = nearestOnHost(containerPath, subject);
    // A builder stage's output has no counterpart on the host, but its path still shows the package.
    const isNamed = (folder: string): boolean => `${containerPath}/`.includes(`/${shownFrom(workspace.root, folder)}/`);
    const found = file ? workspace.packageOf(file) : workspace.packages.findLast(isNamed);
    return found ? [found] : [];
  };
  const packagesOf = ({ command }: Server): string[] => [command.cwd, ...pathsNamedBy(command)].flatMap(packageAt);
  const run = runtime.servers.filter(({ kind }) => kind !== 'file server').map(packagesOf);
  const copied = (recipe?.target?.steps ?? [])
    .flatMap(inputsOf)
    .flatMap(({ from, sources }) => (typeof from === 'object' ? sources : []))
    .filter((file) => !/node_modules|package\.json/.test(file));
  const moved = steps.filter(({ kind }) => kind === 'file operation').flatMap(({ command }) => pathsNamedBy(command));
  const setup = runtime.setup.flatMap((command) => [command.cwd, ...pathsNamedBy(command)]);
  const settings = [...runtime.env.values()].filter((value) => value.startsWith('/'));
  const shipped = copied.flatMap(packageAt);
  // Code at the top of the workspace may use any package.
  const runsTopLevelCode = runtime.servers.some((server) => server.command.folder && packagesOf(server).length === 0);
  if (runsTopLevelCode || run.flat().length + shipped.length === 0) return [];

  const used = [...run.flat(), ...shipped, ...[...moved, ...setup, ...settings].flatMap(packageAt)];
  const needed = [...used, ...workspace.dependenciesOf(used)];
  const overlaps = (folder: string): boolean =>
    needed.some((other) => within(folder, other) !== undefined || within(other, folder) !== undefined);
  return workspace.packages.filter((folder) => !overlaps(folder));
}

/** Outside a workspace: the projects beside the one that the service runs, and other services' projects inside it. */
function unusedNeighbours({ project, runtime, view, recipe }: Subject, steps: BuildStep[]): string[] {
  const working = steps.filter(({ kind, isVisible }) => kind !== 'harmless' && kind !== 'install' && isVisible);
  const commands = [...runtime.servers, ...working].map(({ command }) => command).concat(runtime.setup);
  const homes = [...new Set(commands.flatMap(({ folder }) => folder ?? []))];
  const languages = homes.flatMap(toolchainsIn);
  if (languages.length === 0 || runtime.servers.some(({ kind }) => kind === 'file server')) return [];
  const siblings = homes.flatMap((home) =>
    localHost.namesIn(path.dirname(home)).map((name) => path.join(home, '..', name)),
  );
  const contexts = Object.values(project.services).flatMap(({ build }) => build?.context ?? []);
  const isInRepository = (folder: string): boolean =>
    [project.dir, recipe?.build.context ?? project.dir].some((top) => within(top, folder));
  return [...new Set([...siblings, ...contexts])].filter((folder) => {
    if (!isInRepository(folder) || homes.some((home) => within(folder, home) !== undefined)) return false;
    if (commands.some(({ line }) => line.split(/[\s/=]/).includes(path.basename(folder)))) return false;
    const own = toolchainsIn(folder);
    const shared = own.filter((toolchain) => languages.includes(toolchain));
    // Only JavaScript's imports are read, so a project in any other language of the service may be a library of it.
    const isSeparate =
      shared.every((toolchain) => toolchain === node) &&
      !homes.some((home) => within(home, folder) && shared.length > 0);
    return own.length > 0 && isSeparate && !homes.some((home) => view.workspaces.refersTo(home, folder));
  });
}

/** The host path of a container path, or of the closest folder above it that the host has. */
function nearestOnHost(containerPath: string, subject: Subject): string | undefined {
  const parent = posix.dirname(containerPath);
  return (
    subject.view.hostPathOf(containerPath) ?? (parent === containerPath ? undefined : nearestOnHost(parent, subject))
  );
}
