// The two-way model on the platform in memory, where a save or a kill can fall between any two calls to the platform.
import { posix } from 'node:path';
import { it } from 'vitest';
import { answerHere, beforeRemove, down, syncHere } from '../../../src/loop/one-shot.ts';
import { withTwoWayRules } from '../../../src/sync-back/two-way.ts';
import { withSyncedBinds } from '../../../src/sync-binds/project.ts';
import { Scenario } from '../../support/scenario.ts';
import { type Edits, playDay, seedsIn, startingFiles, type World } from '../../support/two-way-model.ts';

const flagEffects = { '--sync-binds': withSyncedBinds, '--sync-back': withTwoWayRules };

class MemoryWorld implements World {
  readonly host: Scenario;
  /** What is to happen at a coming call to the platform. */
  #due: { calls: number; action: 'kill' | (() => void) } | undefined;
  #isDead = false;

  constructor({ flags, service }) {
    this.host = new Scenario([], service);
    for (const [file, text] of Object.entries(startingFiles)) this.host.write(file, text);
    this.host.withFlags = (project) => flags.reduce((changed, flag) => flagEffects[flag](changed), project);
    this.host.platform.onCall = () => {
      if (this.#due && this.#due.calls-- === 0) this.#act();
      // The calls of a killed process never return.
      return this.#isDead ? new Promise(() => {}) : undefined;
    };
  }

  get stateFolder() {
    return this.host.env.XDG_STATE_HOME;
  }

  get isWatching() {
    return this.host.session !== undefined;
  }

  get #running() {
    return this.host.platform.replicasOf('web').findLast(({ phase }) => phase === 'running');
  }

  notify(file: string) {
    this.host.notify(file);
  }

  async appFiles() {
    const { files } = this.#running ?? {};
    const paths = files?.beneath('/code').filter((each) => files.get(each).kind === 'file');
    return paths && Object.fromEntries(paths.map((each) => [posix.relative('/code', each), files.get(each).digest]));
  }

  async appEdit(edits: Edits) {
    const web = this.#running;
    return (
      web &&
      edits.flatMap(([name, text]) => {
        const [file, old] = [`/code/${name}`, web.read(`/code/${name}`)];
        if (text && !web.files.get(posix.dirname(file)))
          web.files.set(posix.dirname(file), { kind: 'folder', mode: 0o755 });
        if (text) web.write(file, text);
        else web.files.set(file, undefined);
        return old ?? [];
      })
    );
  }

  async commandEdit(edits: Edits) {
    await this.#sync(false);
    const container = this.#running?.id;
    if (!container) return undefined;
    const startedMs = Date.now();
    const { changes: before } = await this.#ask({ type: 'before command', container });
    const replaced = await this.appEdit(edits);
    await this.#ask({ type: 'after command', container, before, startedMs, fetch: true });
    return replaced;
  }

  wait(amount: number) {
    return this.host.settle(amount ** 2 * 20);
  }

  settle() {
    return this.host.settle(100);
  }

  async soon(calls: number, action: 'kill' | (() => void)) {
    this.#due = { calls: calls * 3, action };
    await this.host.settle(1200);
    if (this.#due) this.#act();
    if (this.#isDead) await this.kill();
  }

  watch() {
    return this.host.watch();
  }

  async kill() {
    this.#isDead = true;
    await this.host.quit();
    this.#isDead = false;
    // A replacement that was cut short leaves two containers, and the next start removes the one that never ran.
    const [old, fresh] = this.host.platform.replicasOf('web');
    if (fresh?.phase === 'created') fresh.remove();
    else if (fresh) await this.host.clock.until(this.#removeLeftover(old));
  }

  async devwatch(command: string) {
    if (command === 'sync') return this.#sync(true);
    if (command.startsWith('fetch'))
      return void (await this.#ask({ type: 'fetch', paths: [this.host.at('code')], force: command !== 'fetch' }));
    await this.host.clock.until(down(this.host.load(), this.host.run, { volumes: command !== 'down' }));
  }

  async compose(command: string) {
    const { platform, web } = this.host;
    web.stop();
    if (command === 'restart') web.start();
    if (command !== 'recreate') return;
    web.remove();
    // A container on its bind mount has no files of its own, so only the one without a volume is made again.
    if (web.volumes.size === 0) platform.create('web', 1, web.settings).start();
  }

  #removeLeftover({ id }) {
    const { platform, run } = this.host;
    return beforeRemove(this.host.load(), run, 'web', id).then(() => platform.containers.get(id).remove());
  }

  #act() {
    const { action } = this.#due;
    this.#due = undefined;
    if (action === 'kill') this.#isDead = true;
    else action();
  }

  async #sync(overwrite: boolean) {
    const { session, run, clock } = this.host;
    const inWatcher = session?.[overwrite ? 'sync' : 'flush'](['web'], () => {});
    await clock.until(inWatcher ?? syncHere(this.host.setup(), ['web'], run, { overwrite }));
  }

  #ask(request) {
    const { session, run, clock } = this.host;
    return clock.until(
      session?.answer(request, ['web'], run.emit) ?? answerHere(this.host.setup(), ['web'], request, run),
    );
  }
}

// TWO_WAY_SEEDS=1-10000 runs a longer search.
it.each(seedsIn(process.env.TWO_WAY_SEEDS ?? '1-20'))('loses nothing on either side: seed %i', (seed) =>
  playDay(seed, (setup) => new MemoryWorld(setup)),
);
