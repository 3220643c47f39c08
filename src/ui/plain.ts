import type {
  ActionEvent,
  BuildEvent,
  BuildStepEvent,
  ConnectionEvent,
  ContainerEvent,
  Event,
  LogEvent,
  ProgressEvent,
  StatusEvent,
  SyncEvent,
} from '../events/events.ts';
import type { Explanation } from '../events/failure.ts';
import { paint, serviceTone, type Tone } from './colour.ts';
import { explanationLines } from './explanation.ts';
import { cleanLine, printable } from './text.ts';
import {
  atNode,
  count,
  describeApp,
  describeChangedInside,
  describeChanges,
  describeFiles,
  describePhase,
  describePorts,
  describeProgress,
  fetchedFiles,
  formatBytes,
  formatDuration,
  looksStopped,
} from './wording.ts';

export interface PlainLine {
  text: string;
  /** True for warnings and errors. */
  toStderr?: boolean;
}

interface PlainOptions {
  /** Whether devwatch adds colours of its own. */
  colour: boolean;
  /** Whether logs keep theirs. */
  logColour: boolean;
}

/** What has been printed about a service, so that it is not repeated. */
interface Printed {
  status?: StatusEvent['status'];
  app?: StatusEvent['app'];
  lastStatus?: StatusEvent;
  /** The messages of the errors that still hold. */
  failures: Set<string>;
  /** A build error that is not printed yet. If it ends the run, the command prints it instead. */
  heldError?: Explanation;
  steps: Map<string, { number: number; state?: BuildStepEvent['state'] }>;
  /** The quarter that each pull or long sync has reached. */
  quarters: Map<string, number>;
  changedInside?: number;
  replicated?: boolean;
  acting?: boolean;
}

const ownName = 'devwatch';
const appTones = { starting: 'dim', ready: 'green', down: 'red' } as const;

/** Turns events into lines for people and CI logs. `name | text` is a container's, `name > text` is devwatch's. */
export class PlainPrinter {
  readonly #options: PlainOptions;
  readonly #printed = new Map<string, Printed>();
  readonly #containers = new Map<string, string>();
  #names: string[] = [];
  #width = ownName.length;
  #engineLost = false;
  #isWatching = false;

  constructor(options: PlainOptions) {
    this.#options = options;
  }

  linesOf(event: Event): PlainLine[] {
    switch (event.type) {
      case 'project':
        this.#names = event.services.map(({ name }) => name);
        this.#width = Math.max(this.#width, ...this.#names.map((name) => name.length));
        return [];
      case 'ready':
        return this.#ready();
      case 'engine':
        return this.#engine(event);
      case 'log':
        return this.#log(event);
      case 'sync':
        return this.#sync(event);
      case 'fetch':
        return this.#say(event.service, `fetched ${describeFiles(fetchedFiles(event), 4).join(', ')}`, 'green');
      case 'changes': {
        const title = event.count === 0 ? 'nothing to fetch' : `${count(event.count, 'file')} to fetch`;
        return [title, ...describeChanges(event).map((line) => `  ${line}`)].flatMap((line) =>
          this.#say(event.service, line),
        );
      }
      case 'stack':
        return this.#say(event.service, `${event.resource} ${printable(event.name)} ${event.step}`, 'dim');
      case 'build-log': {
        const { number } = this.#stepOf(event.service, event.step);
        return this.#say(event.service, `#${number}   ${cleanLine(event.line, false)}`, 'dim');
      }
      case 'notice':
        return event.level === 'error'
          ? this.#fail(event.service, event)
          : this.#explain(event.service, event.level, event);
      case 'container':
        return this.#container(event);
      case 'status':
        return [...this.#status(event), ...this.#changedInside(event), ...this.#app(event)];
      case 'action':
        return this.#action(event);
      case 'build':
        return this.#build(event);
      case 'build-step':
        return this.#step(event);
      case 'progress':
        return this.#progress(event);
    }
  }

  #ready(): PlainLine[] {
    this.#isWatching = true;
    const services = [...this.#printed];
    return [
      ...services.flatMap(([service, printed]) => this.#fail(service, printed.heldError)),
      ...this.#say(undefined, 'ready: watching for changes', 'green'),
      ...services.flatMap(([, { lastStatus }]) => (lastStatus ? this.#app(lastStatus) : [])),
    ];
  }

  #engine({ state, address }: ConnectionEvent): PlainLine[] {
    const wasLost = this.#engineLost;
    this.#engineLost = state === 'lost';
    if (wasLost === this.#engineLost) return [];
    if (wasLost) return this.#say(undefined, 'the engine is back', 'green');
    return this.#explain(undefined, 'warning', { message: `lost the engine at ${address}; waiting for it` });
  }

  #log({ service, replica, node, line }: LogEvent): PlainLine[] {
    const replicated = replica > 1 || this.#printedFor(service).replicated;
    const prefix = this.#prefix(service, '|', (replicated ? `-${replica}` : '') + atNode(node));
    return [{ text: `${prefix} ${cleanLine(line, this.#options.logColour)}` }];
  }

  #sync(event: SyncEvent): PlainLine[] {
    if (event.writtenCount + event.removedCount === 0) return [];
    const verb = event.catchUp ? 'caught up' : 'synced';
    const files = describeFiles(event, 4).join(', ');
    const namesContainer = this.#printedFor(event.service).replicated || event.node !== undefined;
    const where = namesContainer ? ` to ${printable(event.container)}${atNode(event.node)}` : '';
    const figures = `${formatBytes(event.bytes)}, ${formatDuration(event.ms)}`;
    return this.#say(event.service, `${verb} ${files}${where} (${figures})`, 'green');
  }

  /** Prints each change of the app's state. Scripts wait for the word "ready", so none comes before the watcher's line. */
  #app(event: StatusEvent): PlainLine[] {
    const printed = this.#printedFor(event.service);
    printed.lastStatus = event;
    if (!this.#isWatching || event.app === undefined || event.app === printed.app) return [];
    printed.app = event.app;
    // The line that announced the restart or rebuild has said this already.
    if (event.app === 'starting' && printed.acting) return [];
    return this.#say(event.service, describeApp(event), appTones[event.app]);
  }

  #container(event: ContainerEvent): PlainLine[] {
    if (event.replica > 1) this.#printedFor(event.service).replicated = true;
    const text = describeContainer(event);
    const known = this.#containers.get(event.id);
    if (event.state === 'removed') this.#containers.delete(event.id);
    else this.#containers.set(event.id, text);
    // A container that is being replaced has its id in front of its name.
    const isReplaced = event.name.startsWith(`${event.id.slice(0, 12)}_`);
    const expected = isReplaced || (this.#printedFor(event.service).acting && looksStopped(event));
    return text === '' || text === known || expected
      ? []
      : this.#say(event.service, `${printable(event.name)}${atNode(event.node)} ${text}`);
  }

  #status({ service, status, reason }: StatusEvent): PlainLine[] {
    const printed = this.#printedFor(service);
    const before = printed.status;
    // Every save and retry passes through these states, so they are not printed.
    if ((status === 'pending' || status === 'building') && before !== 'paused') return [];
    printed.status = status;
    if (status === 'failed') {
      return [...this.#fail(service, printed.heldError), ...this.#fail(service, { message: reason ?? 'out of sync' })];
    }
    if (status === before) return [];
    if (status === 'paused') return this.#say(service, 'paused', 'yellow');
    if (before === 'paused') return this.#say(service, 'resumed');
    printed.failures.clear();
    return before === 'failed' ? this.#say(service, 'in sync again', 'green') : [];
  }

  /** Prints the number of files that only the container has changed, whenever it grows. */
  #changedInside({ service, changedInside = 0 }: StatusEvent): PlainLine[] {
    const printed = this.#printedFor(service);
    const hasGrown = changedInside > (printed.changedInside ?? 0);
    printed.changedInside = changedInside;
    return hasGrown ? this.#say(service, `${describeChangedInside(changedInside)}: see  devwatch diff`, 'yellow') : [];
  }

  #action(event: ActionEvent): PlainLine[] {
    const { service, action, phase } = event;
    this.#printedFor(service).acting = phase === 'started';
    if (phase === 'started') {
      this.#printedFor(service).failures.clear();
      return this.#say(service, `${action} started: ${printable(event.cause)}`, 'bold');
    }
    const outcome = this.#say(service, describePhase(action, event), phase === 'failed' ? 'red' : 'bold');
    return [...outcome, ...this.#fail(service, event.error)];
  }

  #build(event: BuildEvent): PlainLine[] {
    const printed = this.#printedFor(event.service);
    printed.heldError = event.error;
    if (event.phase === 'started') {
      printed.steps.clear();
      printed.failures.clear();
    }
    return this.#say(event.service, describePhase('build', event), event.phase === 'failed' ? 'red' : 'dim');
  }

  #step({ service, id, name, state, ms }: BuildStepEvent): PlainLine[] {
    const step = this.#stepOf(service, id);
    const before = step.state;
    // BuildKit starts some steps again after they have ended.
    if (state === before || (before !== undefined && before !== 'running' && state !== 'failed')) return [];
    step.state = state;
    const title = before === undefined ? ` ${printable(name)}` : '';
    const took = ms === undefined || state === 'cached' ? '' : ` ${formatDuration(ms)}`;
    return this.#say(service, `#${step.number}${title}${state === 'running' ? '' : ` ${state}${took}`}`, 'dim');
  }

  #progress(event: ProgressEvent): PlainLine[] {
    const { quarters } = this.#printedFor(event.service);
    const subject = `${event.task} ${printable(event.subject)}`;
    if (event.done) {
      quarters.delete(subject);
      return event.task === 'pull' ? this.#say(event.service, `${subject} done`, 'dim') : [];
    }
    const quarter = event.total > 0 ? Math.floor((4 * event.current) / event.total) : 0;
    if (quarter <= (quarters.get(subject) ?? -1)) return [];
    quarters.set(subject, quarter);
    return this.#say(event.service, event.total > 0 ? `${subject}: ${describeProgress(event)}` : subject, 'dim');
  }

  /** Prints an error once, although several events carry it and a retry repeats it. */
  #fail(service: string | undefined, error: Explanation | undefined): PlainLine[] {
    if (!error) return [];
    for (const printed of this.#printed.values())
      if (printed.heldError?.message === error.message) printed.heldError = undefined;
    if (service !== undefined) {
      const { failures } = this.#printedFor(service);
      if (failures.has(error.message)) return [];
      failures.add(error.message);
    }
    return this.#explain(service, 'error', error);
  }

  #explain(service: string | undefined, level: 'info' | 'warning' | 'error', what: Explanation): PlainLine[] {
    const label = level === 'info' ? '' : this.#paint(`${level}: `, level === 'error' ? 'red' : 'yellow');
    return explanationLines(what).map((line, index) => ({
      text: `${this.#prefix(service, '>')} ${index === 0 ? label : ''}${line}`,
      toStderr: level !== 'info',
    }));
  }

  #say(service: string | undefined, text: string, ...tones: Tone[]): PlainLine[] {
    return [{ text: `${this.#prefix(service, '>')} ${this.#paint(text, ...tones)}` }];
  }

  #prefix(service: string | undefined, mark: string, suffix = ''): string {
    const name = printable(service ?? ownName) + suffix;
    this.#width = Math.max(this.#width, name.length);
    const tone = service === undefined ? 'bold' : serviceTone(this.#names.indexOf(service));
    return this.#paint(`${name.padEnd(this.#width)} ${mark}`, tone);
  }

  #paint(text: string, ...tones: Tone[]): string {
    return this.#options.colour ? paint(text, ...tones) : text;
  }

  #stepOf(service: string, id: string): { number: number; state?: BuildStepEvent['state'] } {
    const { steps } = this.#printedFor(service);
    const step = steps.get(id) ?? { number: steps.size + 1 };
    steps.set(id, step);
    return step;
  }

  #printedFor(service: string): Printed {
    const printed = this.#printed.get(service) ?? { failures: new Set(), steps: new Map(), quarters: new Map() };
    this.#printed.set(service, printed);
    return printed;
  }
}

/** Describes a container's state. It is empty where the `stack` events have said as much. */
function describeContainer({ state, exitCode, health, ports }: ContainerEvent): string {
  if (state === 'exited') return exitCode === undefined ? 'exited' : `exited with code ${exitCode}`;
  if (state === 'restarting' || state === 'paused') return `is ${state}`;
  if (state !== 'running') return '';
  if (health === 'unhealthy') return 'is unhealthy';
  return ports.length > 0 ? `publishes ${describePorts(ports).join(', ')}` : '';
}
