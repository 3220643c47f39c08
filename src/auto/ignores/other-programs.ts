import path, { posix } from 'node:path';
import { localHost, within } from '../../host/paths.ts';
import type { Command, FileView } from '../commands/commands.ts';
import { pathsNamedBy } from '../commands/commands.ts';
import { readTextOrEmpty } from '../files.ts';
import { filesOf, type Source } from '../sources.ts';

/** A command of the build or of the container, and the files that it sees. */
interface PlacedCommand {
  command: Command;
  view: FileView;
}

const projectFile = /\.[cf]sproj$/;

/** The folders of a .NET solution's projects that the built or run ones do not refer to. */
export function unusedDotnetProjects(commands: PlacedCommand[], sources: Source[]): string[] {
  const built = commands
    .filter(({ command }) => /^dotnet (build|publish|run|watch) /.test(command.line))
    .map(projectsOf);
  if (built.length === 0 || built.some((projects) => projects.length === 0)) return [];
  const needed = new Set(built.flat());
  const folders = new Set<string>();
  for (const file of needed) {
    folders.add(path.dirname(file));
    // A project can also take in single files from beyond its folder.
    for (const [, written = ''] of readTextOrEmpty(file).matchAll(/(?:Include|Project)="(\.\.[^"]*)"/g)) {
      const other = path.resolve(path.dirname(file), written.replaceAll('\\', '/'));
      (projectFile.test(other) ? needed : folders).add(other);
    }
  }
  return sources
    .flatMap((source) => (source.isFolder ? filesOf(source).map((file) => path.join(source.path, file)) : []))
    .filter((file) => projectFile.test(file))
    .map((file) => path.dirname(file))
    .filter((folder) => ![...folders].some((used) => within(folder, used) !== undefined || within(used, folder)));
}

/** The other programs in a Go module's `cmd` folder. Nothing can import them. */
export function unusedGoPrograms(commands: PlacedCommand[]): string[] {
  const built = commands
    .filter(({ command }) => /^go (build|install|run) /.test(command.line) && !command.line.includes('@'))
    .map(({ command, view }) =>
      pathsNamedBy(command).flatMap((file) => {
        const program = /^.*\/cmd\/[^/]+/.exec(file)?.[0];
        return (program && view.hostPathOf(program)) || [];
      }),
    );
  if (built.some((programs) => programs.length === 0)) return [];
  const isProgram = (folder: string): boolean => /^package main\b/m.test(readTextOrEmpty(path.join(folder, 'main.go')));
  const hasOnlyFiles = (folder: string): boolean =>
    localHost.namesIn(folder).every((name) => localHost.kindOf(path.join(folder, name)) === 'file');
  return built
    .flat()
    .flatMap((program) => localHost.namesIn(path.dirname(program)).map((name) => path.join(program, '..', name)))
    .filter((folder) => !built.flat().includes(folder) && isProgram(folder) && hasOnlyFiles(folder));
}

/** The project that a `dotnet` command names, or else the one in its working directory. Empty for a solution. */
function projectsOf({ command, view }: PlacedCommand): string[] {
  if (/\.slnx? /.test(command.line)) return [];
  const named = pathsNamedBy(command).filter((file) => projectFile.test(file));
  const here = command.folder ? localHost.namesIn(command.folder).filter((name) => projectFile.test(name)) : [];
  const files = named.length > 0 ? named : here.map((name) => posix.join(command.cwd, name));
  return files.flatMap((file) => view.hostPathOf(file) ?? []);
}
