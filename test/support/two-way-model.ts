// A model of a working day, in which the user and the app both write, and files travel in both directions. It runs on
// a `World`, which is either in memory or on the engine. Every write has a text of its own, so a loss shows as a text
// that is nowhere.
import fs from 'node:fs';
import path from 'node:path';
import fc from 'fast-check';
import { expect } from 'vitest';
import type { Folder } from './folder.ts';

/** Changes to files in `code`, by name and in order. A file without a text is deleted. */
export type Edits = [name: string, text?: string][];

export interface World {
  host: Folder;
  stateFolder: string;
  isWatching: boolean;
  /** Tells the watcher of a change on the host, where no real file event would. */
  notify(file: string): void;
  /** The files in the container's /code, by name. Undefined unless the container is running. */
  appFiles(): Promise<Record<string, string> | undefined>;
  /** Lets the app make these edits, and gives the texts that they replaced. Undefined if it is not running. */
  appEdit(edits: Edits): Promise<string[] | undefined>;
  /** The same through `exec --fetch`. */
  commandEdit(edits: Edits): Promise<string[] | undefined>;
  /** Lets time pass, from 0 for none to 11 for enough that sync-back looks again. */
  wait(amount: number): Promise<void>;
  /** Waits until the watcher has sent what it can. */
  settle(): Promise<void>;
  /** Runs an action a little later, in the middle of whatever the watcher is doing by then. */
  soon(amount: number, action: 'kill' | (() => void)): Promise<void>;
  watch(): Promise<void>;
  kill(): Promise<void>;
  devwatch(command: 'fetch' | 'fetch --force' | 'sync' | 'down' | 'down -v'): Promise<void>;
  /** What another tool does. With `--sync-binds`, its `recreate` puts the container on the bind mount. */
  compose(command: 'restart' | 'stop' | 'recreate'): Promise<void>;
}

const rebuild = { action: 'rebuild', path: './deps' };
const sync = { action: 'sync', path: './code', target: '/code' };
const bind = { volumes: ['./code:/code'], develop: { watch: [rebuild] } };

export const setups = [
  { flags: [], service: { develop: { watch: [sync, rebuild] } } },
  { flags: [], service: { develop: { watch: [{ ...sync, 'x-sync-back': ['**'] }, rebuild] } } },
  { flags: ['--sync-back'], service: { develop: { watch: [sync, rebuild] } } },
  { flags: ['--sync-binds'], service: bind },
  { flags: ['--sync-binds', '--sync-back'], service: bind },
];

const names = ['a', 'b', 'c', 'dir/d', 'dir/e'];
const [main, journal] = ['app.db', 'app.db-wal'];

export const startingFiles = {
  Dockerfile: 'FROM busybox\nCOPY code /code\nCOPY deps /deps\n',
  deps: 'first',
  ...Object.fromEntries(['a', 'b', 'dir/d', 'stays', main].map((name) => [`code/${name}`, `host start ${name}`])),
};

/** The seeds that a variable such as `1-200` names. */
export function seedsIn(range: string) {
  const [first, last = first] = range.split('-').map(Number);
  return Array.from({ length: last - first + 1 }, (_, index) => first + index);
}

/** Files by their path from the folder. devwatch's staging files are left out. */
export function filesIn(folder: string): Record<string, string> {
  const entries = fs.existsSync(folder) ? fs.readdirSync(folder, { recursive: true, withFileTypes: true }) : [];
  const files = entries.filter((entry) => entry.isFile() && !entry.name.startsWith('.devwatch-'));
  const paths = files.map(({ parentPath, name }) => path.join(parentPath, name));
  return Object.fromEntries(paths.map((file) => [path.relative(folder, file), textOf(file)]));
}

function textOf(file: string) {
  try {
    return fs.readFileSync(file, 'utf8');
  } catch {
    return undefined;
  }
}

/** A journal's text ends with that of the main file which it belongs to. A journal alone does not open. */
function expectWholeDatabases(files: Record<string, string>, place: string) {
  for (const [name, text] of Object.entries(files).filter(([name]) => name.endsWith(journal))) {
    const beside = files[name.slice(0, -'-wal'.length)];
    if (text && beside) expect(text.split(' for ')[1], `the database in ${place} is a mixture`).toBe(beside);
  }
}

/** A commit goes to the journal. A checkpoint, or a new database, replaces the main file and has no journal. */
function databaseEdits(files: Record<string, string>, text: string, number: number): Edits {
  return files[main] && number % 3 > 0 ? [[journal, `${text} for ${files[main]}`]] : [[journal], [main, text]];
}

class Day {
  /** The texts that must still exist. The user can give up any text, and the app only its own. */
  readonly #precious = new Set(Object.values(startingFiles).filter((text) => text.startsWith('host')));
  /** The user's texts that the user has replaced or deleted. Only a fetch may bring one back. */
  readonly #retired = new Set<string>();
  #count = 0;

  constructor(
    private readonly world: World,
    private readonly hasBinds: boolean,
  ) {}

  readonly steps: Record<string, (number: number) => unknown> = {
    save: (number) => this.#hostEdit([[names[number % 5], this.#text('host')]]),
    delete: (number) => this.#hostEdit([[names[number % 5]]]),
    'save soon': (number) => this.world.soon(number, () => this.steps.save(number)),
    'switch branch': (number) =>
      this.#hostEdit(names.map((name, index) => ((number + index) % 2 ? [name] : [name, this.#text('host')]))),
    'host database': async (number) => {
      await this.world.settle();
      this.#hostEdit(databaseEdits(this.#hostFiles(), this.#text('host'), number));
    },
    'app write': (number) => this.#appEdit([[names[number % 5], this.#text('app')]]),
    'app delete': (number) => this.#appEdit([[names[number % 5]]]),
    'app database': async (number) => {
      await this.world.settle();
      const files = await this.world.appFiles();
      if (!files) return;
      expectWholeDatabases(files, 'the container');
      await this.#appEdit(databaseEdits(files, this.#text('app'), number));
    },
    'exec --fetch': (number) =>
      this.#appEdit([[names[number % 5], this.#text('app')], [names[(number + 1) % 5]]], 'commandEdit'),
    wait: (number) => this.world.wait(number),
    watch: () => this.world.isWatching || this.world.watch(),
    kill: (number) => this.world.isWatching && this.world.soon(number, 'kill'),
    fetch: async (number) => {
      await this.world.devwatch(number % 3 ? 'fetch' : 'fetch --force');
      for (const text of Object.values(this.#hostFiles())) this.#retired.delete(text);
    },
    sync: () => this.world.devwatch('sync'),
    rebuild: () => {
      this.world.host.write('deps', this.#text('deps'));
      this.world.notify('deps');
    },
    down: async (number) => {
      await this.world.kill();
      await this.world.devwatch(number % 2 ? 'down' : 'down -v');
      await this.world.watch();
    },
    compose: (number) => (number % 3 ? this.world.compose(number % 4 ? 'restart' : 'stop') : this.#recreate(number)),
  };

  expectSoundHost() {
    const files = this.#hostFiles();
    const returned = Object.values(files).filter((text) => this.#retired.has(text));
    expect(returned, 'what the user did away with has come back').toEqual([]);
    return files;
  }

  async finish() {
    const { world } = this;
    await world.kill();
    await world.compose('restart');
    await world.watch();
    await world.wait(11);
    await world.devwatch('sync');
    await world.kill();
    const [host, app] = [this.expectSoundHost(), await world.appFiles()];
    const kept = Object.entries(filesIn(world.stateFolder)).filter(([name]) => /\/kept\/.*\//.test(name));
    const places = { 'the host': host, 'the container': app, 'a copy': Object.fromEntries(kept) };
    for (const [place, files] of Object.entries(places)) expectWholeDatabases(files, place);
    const existing = Object.values(places).flatMap((files) => Object.values(files));
    expect(
      [...this.#precious].filter((text) => !existing.includes(text)),
      'these are lost',
    ).toEqual([]);
    for (const name of names.filter((each) => host[each])) expect(app[name], `${name} is stale`).toBe(host[name]);
  }

  #text(writer: string) {
    return `${writer} ${++this.#count}`;
  }

  #hostFiles() {
    return filesIn(this.world.host.at('code'));
  }

  #hostEdit(edits: Edits) {
    for (const [name, text] of edits) {
      const file = `code/${name}`;
      const old = textOf(this.world.host.at(file));
      this.#precious.delete(old);
      if (old?.startsWith('host') && !name.startsWith(main)) this.#retired.add(old);
      if (text) this.#precious.add(text);
      if (text) this.world.host.write(file, text);
      else fs.rmSync(this.world.host.at(file), { force: true });
      this.world.notify(file);
    }
  }

  async #appEdit(edits: Edits, how: 'appEdit' | 'commandEdit' = 'appEdit') {
    const texts = edits.flatMap(([, text]) => text ?? []);
    // The user may replace one of them on the host before the command has returned.
    for (const text of texts) this.#precious.add(text);
    const replaced = await this.world[how](edits);
    for (const text of replaced ?? texts) if (text.startsWith('app')) this.#precious.delete(text);
  }

  /** Compose replaces the container while devwatch is off. On a bind mount, the app then writes to the host's database. */
  async #recreate(number: number) {
    const { world } = this;
    await world.kill();
    await world.compose('restart');
    // What only the container's own file system holds is destroyed by Compose, and devwatch has no say in that.
    const doomed = this.hasBinds ? [] : Object.values((await world.appFiles()) ?? {});
    const onHost = Object.values(this.#hostFiles());
    for (const text of doomed) if (text.startsWith('app') && !onHost.includes(text)) this.#precious.delete(text);
    await world.compose('recreate');
    if (this.hasBinds) this.#hostEdit(databaseEdits(this.#hostFiles(), this.#text('host'), number + 1));
    await world.watch();
  }
}

const kinds = [
  ...['save', 'save', 'save', 'delete', 'save soon', 'switch branch', 'host database'],
  ...['app write', 'app write', 'app write', 'app delete', 'app database', 'app database', 'exec --fetch'],
  ...['wait', 'wait', 'wait', 'wait', 'watch', 'watch', 'kill', 'fetch', 'sync', 'rebuild', 'down', 'compose'],
];

/** Plays the steps of one seed, and checks that nothing is lost, no database is mixed and no file is stale. */
export async function playDay(seed: number, worldOf: (setup: (typeof setups)[number]) => World) {
  const setup = setups[seed % setups.length];
  const world = worldOf(setup);
  const day = new Day(world, setup.flags.includes('--sync-binds'));
  const step = fc.tuple(fc.constantFrom(...kinds), fc.nat(11));
  const [steps] = fc.sample(fc.array(fc.noBias(step), { minLength: 20, maxLength: 20 }), { seed, numRuns: 1 });
  try {
    await world.watch();
    for (const [kind, number] of steps) {
      await day.steps[kind](number);
      day.expectSoundHost();
    }
    await day.finish();
  } catch (error) {
    console.log(`${setup.flags.join(' ')} ${JSON.stringify(setup.service)}\n${steps.join('; ')}`);
    throw error;
  }
}
