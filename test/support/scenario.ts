import fs from 'node:fs';
import { onTestFailed, onTestFinished } from 'vitest';
import { loadProject } from '../../src/compose/load.ts';
// The session imports this on demand, which would take real time in the middle of a scenario.
import '../../src/diagnostics/warnings.ts';
import { Session } from '../../src/loop/session.ts';
import { setupOf } from '../../src/loop/setup.ts';
import { FakeClock } from './fake-clock.ts';
import { Folder } from './folder.ts';
import { MemoryPlatform } from './memory-platform.ts';

export const rules = {
  sync: { action: 'sync', path: './code', target: '/code' },
  restart: { action: 'sync+restart', path: './conf', target: '/conf' },
  exec: { action: 'sync+exec', path: './schema', target: '/schema', exec: { command: ['migrate'] } },
  rebuild: { action: 'rebuild', path: './deps' },
};

const files = {
  Dockerfile: 'FROM busybox\nCOPY code /code\nCOPY conf /conf\nCOPY schema /schema\nCOPY deps /deps\n',
  'code/a': 'first',
  'conf/a': 'first',
  'schema/a': 'first',
  deps: 'first',
};

/**
 * The whole watcher on a project in a temporary folder, with the platform in memory, a fake clock, and a file event for
 * each change that the test makes through this class.
 */
export class Scenario extends Folder {
  readonly platform = new MemoryPlatform();
  readonly clock = new FakeClock();
  readonly env = { XDG_STATE_HOME: new Folder().dir };
  events = [];
  session: Session | undefined;
  /** Changes the project after it is loaded, as a flag such as `--sync-back` does. */
  withFlags = (project) => project;
  #watcher;

  /** The service `web` gets these rules and settings. */
  constructor(watch: object[], web = {}, others = {}) {
    super(files);
    this.define(watch, web, others);
    onTestFinished(() => this.quit());
    onTestFailed(() => console.log(this.events.map((event) => JSON.stringify(event)).join('\n')));
  }

  static async watching(watch: object[], web = {}, others = {}) {
    const scenario = new Scenario(watch, web, others);
    await scenario.watch();
    return scenario;
  }

  /** What a one-shot command needs. */
  get run() {
    const { platform, env, clock } = this;
    return { platform, env, clock, emit: (event) => this.events.push(event), signal: new AbortController().signal };
  }

  get web() {
    return this.platform.replicasOf('web').at(-1);
  }

  get status() {
    return this.statusOf('web');
  }

  /** Each `action` event so far, such as "restart done". */
  get actions() {
    return this.eventsOf('action').map(({ action, phase }) => `${action} ${phase}`);
  }

  /** The action and cause of each job that has started. */
  get jobs() {
    return this.eventsOf('action').flatMap(({ action, phase, cause }) =>
      phase === 'started' ? `${action}: ${cause}` : [],
    );
  }

  get notices() {
    return this.eventsOf('notice')
      .map(({ message }) => message)
      .join('\n');
  }

  eventsOf(type: string) {
    return this.events.filter((event) => event.type === type);
  }

  statusOf(service: string) {
    const { status, reason } = this.eventsOf('status').findLast((event) => event.service === service);
    return reason ? `${status}: ${reason}` : status;
  }

  load() {
    return this.withFlags(loadProject({ cwd: this.dir, env: {}, files: [], profiles: [], envFiles: [], services: [] }));
  }

  setup() {
    return setupOf(this.load());
  }

  define(watch: object[], web = {}, others = {}) {
    this.edit(
      'compose.yaml',
      JSON.stringify({ services: { ...others, web: { build: '.', develop: { watch }, ...web } } }),
    );
  }

  /** Starts a watcher, and forgets the events of any earlier one. */
  async watch(options = {}) {
    const createWatcher = (given) => {
      this.#watcher = given;
      return { follow: async () => {}, sawFolder() {}, close: async () => {} };
    };
    this.events = [];
    const defaults = { up: true, prune: true, keepGoing: false, pollMs: undefined, load: async () => this.load() };
    this.session = new Session(this.setup(), { ...this.run, ...defaults, createWatcher, ...options });
    await this.clock.until(this.session.start());
    await this.settle();
  }

  async quit() {
    // It is not awaited, because a job that the test has left at a gate never ends.
    void this.session?.stop();
    [this.session, this.#watcher] = [undefined, undefined];
    await this.settle(0);
  }

  /** Lets enough time pass for whatever is due. */
  settle(ms = 1500) {
    return this.clock.advance(ms);
  }

  /** Sends a file event. */
  notify(file: string) {
    this.#watcher?.onPath(this.at(file));
  }

  /** The watcher's periodic scan for changes that made no event. */
  async rescan() {
    await this.#watcher.rescan();
    await this.settle();
  }

  /** Writes a file, or deletes it where `text` is undefined. No time passes, so several edits make one batch. */
  edit(file: string, text: string | undefined) {
    if (text === undefined) this.remove(file);
    else this.write(file, text);
    this.notify(file);
  }

  /** Edits a file so that its change time, which moves in ticks, is later than the start of `web`. */
  writeAfterStart(file: string, text: string) {
    do this.edit(file, text);
    while (fs.statSync(this.at(file)).ctimeMs <= Date.parse(this.web.startedAt));
  }

  save(file: string, text: string | undefined) {
    this.edit(file, text);
    return this.settle();
  }

  /** Presses a key of the screen. */
  press(type: string, service = 'web') {
    this.session.send({ type, service });
    return this.settle();
  }

  /** Waits for the effects of something that has just happened, such as a crash. */
  after(_happened: unknown) {
    return this.settle();
  }
}
