// The two-way model on the engine, with the real command and real Compose.
import { setTimeout as sleep } from 'node:timers/promises';
import { it } from 'vitest';
import { type Running, Sandbox } from '../../support/sandbox.ts';
import { type Edits, playDay, seedsIn, startingFiles, type World } from '../../support/two-way-model.ts';

/** The app moves a file away before it replaces it, so that it can print exactly the text that it did away with. */
function scriptOf(edits: Edits) {
  const lines = edits.map(([name, text]) => {
    const write = text ? `mkdir -p dir; printf '${text}' >/tmp/new; mv /tmp/new .new~; mv .new~ ${name}` : ':';
    return `mv ${name} .old~ && cat .old~ && echo; rm -f .old~; ${write}`;
  });
  return `cd /code || exit; ${lines.join('; ')}; echo finished`;
}

const replacedIn = (output: string | null) => (output?.includes('finished') ? output.split('\n') : undefined);

class EngineWorld implements World {
  readonly host = new Sandbox(startingFiles);
  readonly #flags: string[];
  #watcher: Running | undefined;

  constructor({ flags, service }) {
    this.#flags = flags;
    this.host.define({ web: { build: '.', init: true, network_mode: 'none', command: 'sleep 999', ...service } });
  }

  get stateFolder() {
    return this.host.state.dir;
  }

  get isWatching() {
    return this.#watcher !== undefined;
  }

  notify() {}

  async appFiles() {
    const listing = await this.host.shell('cd /code; find . -type f ! -path "*/.*" -exec grep -H . {} +; :');
    return listing === null
      ? undefined
      : Object.fromEntries(listing.split('\n').map((line) => line.slice(2).split(':')));
  }

  async appEdit(edits: Edits) {
    return replacedIn(await this.host.shell(scriptOf(edits)));
  }

  async commandEdit(edits: Edits) {
    return replacedIn((await this.#run('exec', '--fetch', '-T', 'web', 'sh', '-c', scriptOf(edits))).stdout);
  }

  /** A pause is part of the input: it decides where in a sync the next step falls. */
  wait(amount: number) {
    return sleep(amount ** 2 * 10);
  }

  /** A command flushes the last save before it runs. */
  async settle() {
    if (this.#watcher) await this.#run('exec', '-T', 'web', 'true');
  }

  async soon(amount: number, action: 'kill' | (() => void)) {
    await sleep(amount * 8);
    await (action === 'kill' ? this.kill() : action());
  }

  async watch() {
    this.#watcher = await this.host.watch(...this.#flags);
  }

  async kill() {
    await this.#watcher?.stop('SIGKILL');
    this.#watcher = undefined;
  }

  async devwatch(command: string) {
    await this.#run(...command.split(' '), ...(command.startsWith('fetch') ? ['code'] : []));
  }

  async compose(command: string) {
    const args = command === 'recreate' ? ['up', '-d', '--force-recreate', '--no-build'] : [command];
    await this.host.run('docker', ['compose', ...args]);
  }

  #run(...args: string[]) {
    return this.host.devwatch(...this.#flags, ...args);
  }
}

// MODEL_SEEDS=1-200 runs a longer search.
it.each(seedsIn(process.env.MODEL_SEEDS ?? '1-5'))('loses nothing on either side: seed %i', (seed) =>
  playDay(seed, (setup) => new EngineWorld(setup)),
);
