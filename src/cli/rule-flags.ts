import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import type { Project } from '../compose/model.ts';
import { localHost } from '../host/paths.ts';
import { shortHash, stateHome } from '../state/store.ts';

/** The flags that add rules which no file holds. */
export interface RuleFlags {
  auto?: boolean;
  syncBinds?: boolean;
}

/** What a watcher leaves for the commands that are run beside it. */
interface Note extends RuleFlags {
  /** How it chose its engine. */
  engine: string;
}

/** `config` prints what the files say, and `down -v` removes the data in a bind's volume only when told of them. */
const takingOnlyOwnFlags = ['config', 'down'];

/** Applies `--auto` and `--sync-binds`: the command's own, and those of the watcher that it is run beside. */
export async function withAddedRules(
  loaded: Project,
  command: string,
  flags: RuleFlags & { context?: string },
): Promise<Project> {
  if (command === 'init') return loaded;
  const engine = flags.context ?? (process.env.DOCKER_HOST || process.env.DOCKER_CONTEXT || '');
  const own: Note = { auto: flags.auto, syncBinds: flags.syncBinds, engine };
  if (command === 'watch' && (own.auto || own.syncBinds)) leaveNote(loaded, own);
  const others = command === 'watch' || takingOnlyOwnFlags.includes(command) ? [] : notesOn(loaded);
  const notes = [own, ...others];

  let project = loaded;
  // The proposals go first: they leave a bind mount's files to the mount, and only add the restarts that it lacks.
  if (notes.some(({ auto }) => auto)) project = (await import('../advice/unedited/auto.ts')).withProposedRules(project);
  // On another engine, the containers still have their mounts.
  if (notes.some((note) => note.syncBinds && (note.engine === engine || command === 'explain'))) {
    project = (await import('../sync-binds/project.ts')).withSyncedBinds(project);
  }
  return project;
}

/** Not behind the watcher's socket, whose name takes an engine to find: `explain` has none. */
function notesFolder(): string {
  return path.join(stateHome(process.env, process.platform, os.homedir()), 'watchers');
}

function prefixOf({ name, dir }: Project): string {
  return `${shortHash(`${name} ${localHost.realPath(dir)}`)}-`;
}

let ownNote: string | undefined;

function leaveNote(project: Project, note: Note): void {
  if (ownNote) return;
  const file = path.join(notesFolder(), prefixOf(project) + process.pid);
  ownNote = file;
  try {
    fs.mkdirSync(path.dirname(file), { recursive: true, mode: 0o700 });
    fs.writeFileSync(file, JSON.stringify(note));
    process.once('exit', () => fs.rmSync(file, { force: true }));
  } catch {
    // Without a state folder, other commands need the flags themselves.
  }
}

function notesOn(project: Project): Note[] {
  const [folder, prefix] = [notesFolder(), prefixOf(project)];
  const names = localHost.namesIn(folder).filter((name) => name.startsWith(prefix));
  return names.flatMap((name): Note[] => {
    const file = path.join(folder, name);
    try {
      if (isRunning(Number(name.slice(prefix.length)))) return [{ ...JSON.parse(fs.readFileSync(file, 'utf8')) }];
      fs.rmSync(file);
    } catch {
      // Its watcher is just starting or ending.
    }
    return [];
  });
}

function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch {
    return false;
  }
}
