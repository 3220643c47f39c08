import path from 'node:path';
import type { Command } from 'commander';
import type { Project } from '../../compose/model.ts';
import { Failure } from '../../events/failure.ts';
import { originName, reasonOf, summaryOf } from '../../protect/notices.ts';
import type { Copies } from '../../state/copies.ts';
import type { KeptCopy } from '../../state/copy-manifest.ts';
import { copiesOnEveryEngine } from '../../state/project-state.ts';
import { filesToRestore, restoreToHost } from '../../sync-back/restore.ts';
import { printable } from '../../ui/text.ts';
import { formatBytes } from '../../ui/wording.ts';
import type { CommandDefinition, Load } from '../command.ts';
import { failWith, requestFiles } from '../file-request.ts';
import { type RunFlags, uiOption } from '../options.ts';
import { runOnce, withUi } from '../run-once.ts';

type Found = KeptCopy & { store: Copies };

function copiesOf({ name }: Project): Found[] {
  const all = copiesOnEveryEngine(process.env, name).flatMap((store) =>
    store.list().map((copy) => ({ ...copy, store })),
  );
  return all.sort((a, b) => a.time.localeCompare(b.time));
}

/** A copy is named by its id, or by the folder that its notice gave. */
function copyNamed(project: Project, name: string): Found {
  const copy = copiesOf(project).find(({ id, folder }) => id === name || path.basename(folder) === path.basename(name));
  if (!copy)
    throw new Failure(`there is no copy ${name}`, { hint: 'list the copies with  devwatch copies', exitCode: 2 });
  return copy;
}

const localTime = (time: string): string => new Date(time).toLocaleString('sv');
const bytesIn = ({ files }: KeptCopy): number => files.reduce((sum, { size }) => sum + size, 0);

function table(rows: string[][]): string {
  const cells = rows.map((row) => row.map(printable));
  const widthOf = (column: number): number => Math.max(...cells.map((row) => row[column]?.length ?? 0));
  const widths = cells[0]?.map((_, column) => widthOf(column)) ?? [];
  return cells
    .map(
      (row) =>
        `${row
          .map((cell, column) => cell.padEnd(widths[column] ?? 0))
          .join('  ')
          .trimEnd()}\n`,
    )
    .join('');
}

function listing(copies: KeptCopy[]): string {
  const rows = copies.map((copy) => {
    const files = copy.files.filter(({ kind }) => kind !== 'folder');
    return [
      copy.id,
      localTime(copy.time),
      originName(copy),
      reasonOf(copy),
      formatBytes(bytesIn(copy)),
      summaryOf(files),
    ];
  });
  return rows.length > 0
    ? table([['ID', 'TIME', 'FROM', 'REASON', 'SIZE', 'FILES'], ...rows])
    : 'No copies are kept.\n';
}

function contents({ folder, files }: KeptCopy): string {
  const rows = files
    .filter(({ kind }) => kind !== 'folder')
    .map(({ time, size, storedAs }) => [localTime(time), formatBytes(size), storedAs]);
  return `${printable(folder)}\n${table(rows)}`;
}

function asJson({ id, time, origin, service, reason, folder, files }: KeptCopy): string {
  const listed = files.map((file) => ({ path: file.path, storedAs: file.storedAs, size: file.size, time: file.time }));
  return `${JSON.stringify({ type: 'copy', id, time, origin, service, reason, folder, files: listed })}\n`;
}

/** Version 0.1 named a copy after its container or its service. */
function serviceOf({ service, origin }: KeptCopy, project: Project): string | undefined {
  const isIt = (name: string): boolean =>
    name === origin.name || origin.name.replace(/-\d+$/, '').endsWith(`${project.name}-${name}`);
  return Object.keys(project.services).find((name) => (service ? name === service : isIt(name)));
}

async function restore(
  project: Project,
  name: string,
  paths: string[],
  flags: RunFlags & { to?: string },
): Promise<void> {
  const copy = copyNamed(project, name);
  const files = filesToRestore(copy, paths);
  const folder =
    flags.to === undefined
      ? copy.origin.kind === 'host'
        ? project.dir
        : copy.origin.hostFolder
      : path.resolve(flags.to);
  const service = serviceOf(copy, project);
  const done = (place: string) =>
    ({ type: 'notice', level: 'info', message: `restored ${summaryOf(files)} to ${place}` }) as const;
  if (folder !== undefined) {
    return withUi(flags, {}, async ({ emit }) => {
      failWith(await restoreToHost(copy, files, { copies: copy.store, emit, projectDir: project.dir, folder }), {
        emit,
      });
      emit(done(folder));
    });
  }
  if (!service)
    throw new Failure(`${originName(copy)} belongs to no service of the project`, {
      hint: 'restore the copy to a folder with  --to FOLDER',
    });
  return runOnce(flags, project, async (run) => {
    failWith((await requestFiles(project, [service], { type: 'restore', copy: copy.id, paths }, run)).problems, run);
    run.emit(done(service));
  });
}

function defineRestore(command: Command, load: Load): void {
  command
    .description('put a copy back where it came from; what it replaces is kept as a copy too')
    .argument('<id>', 'the copy')
    .argument('[path...]', 'restore only these files or folders')
    .option('--to <folder>', 'restore into this folder of the host instead')
    .action(async (id: string, paths: string[]) => restore(await load(), id, paths, command.optsWithGlobals()));
}

export const definition: CommandDefinition = {
  description: 'list the copies that were kept of replaced or removed files, and restore one',
  examples: [
    ['devwatch copies', 'see what was kept, when and why'],
    ['devwatch copies restore Xq3fT9', 'put that copy back where it came from'],
    ['devwatch copies restore Xq3fT9 --to rescued', 'write it to the folder "rescued" instead'],
  ],
  define(command, load) {
    command
      .argument('[id]', 'list the files of this copy')
      .addOption(uiOption())
      .action(async (id: string | undefined) => {
        const project = await load();
        const one = id === undefined ? undefined : copyNamed(project, id);
        const copies = one ? [one] : copiesOf(project);
        const isJson = command.opts<RunFlags>().ui === 'json';
        process.stdout.write(isJson ? copies.map(asJson).join('') : one ? contents(one) : listing(copies));
      });
    defineRestore(command.command('restore'), load);
  },
};
