import { advance } from '../../../src/loop/machine/advance.ts';
import { allFollowUps, type FollowUp, initialState, type LoopEvent } from '../../../src/loop/machine/state.ts';
import { statusOf } from '../../../src/loop/machine/status.ts';

export const error = { message: 'it broke' };

/** Drives the machine as the loop does. Each rule is named by its key, and `sync` has no follow-up. */
export class Service {
  state = initialState();
  effects = [];
  now = 0;
  may = allFollowUps;
  isImageOnly = false;
  /** By rule: what its files hold, and what the latest image was built from. */
  readonly versions: Record<string, number> = {};
  built: Record<string, number> = {};
  #runs = 0;

  constructor(
    readonly rules: Record<string, FollowUp>,
    ids = ['one'],
  ) {
    for (const rule of Object.keys(rules)) [this.versions[rule], this.built[rule]] = [0, 0];
    for (const id of ids) this.add(id);
    this.look();
  }

  /** The jobs that are running, each with its cause. */
  get jobs() {
    return Object.values(this.state.jobs).map(({ action, cause }) => `${action}: ${cause}`);
  }

  get status() {
    const { status, reason } = statusOf(this.state, {
      isPaused: false,
      error: undefined,
      pending: 0,
      awaited: undefined,
    });
    return reason ? `${status}: ${reason}` : status;
  }

  tell(event: LoopEvent) {
    const next = advance(this.state, event);
    this.state = next.state;
    this.effects.push(...next.effects);
    return this;
  }

  signatures(...followUps: FollowUp[]) {
    const rules = Object.keys(this.rules).filter((rule) => followUps.includes(this.rules[rule]));
    return new Map(rules.map((rule) => [rule, `v${this.versions[rule]}`]));
  }

  add(id: string, facts = {}) {
    this.tell({ type: 'container', id, run: `run ${++this.#runs}`, phase: 'running', imageId: 'old', ...facts });
    return this.tell({ type: 'met', id, ran: this.signatures('restart', 'exec') });
  }

  set(id: string, facts: object) {
    const { run, phase, imageId } = this.state.containers.get(id);
    return this.tell({ type: 'container', id, run, phase, imageId, ending: undefined, ...facts }).look();
  }

  crash(id = 'one') {
    return this.set(id, { phase: 'exited', ending: 'crashed', exitCode: 2 });
  }

  stop(id = 'one') {
    return this.set(id, { phase: 'exited', ending: 'stopped' });
  }

  /** Someone else starts it. */
  run(id = 'one') {
    return this.set(id, { phase: 'running', run: `run ${++this.#runs}` });
  }

  /** The platform starts it, after its catch-up. */
  start(id = 'one') {
    return this.tell({ type: 'starting', id, signatures: this.signatures('restart'), at: this.now }).run(id);
  }

  /** A change that has yet to be looked at. */
  edit(rule: string, file = rule, version = this.versions[rule] + 1) {
    this.versions[rule] = version;
    return this.tell({
      type: 'changed',
      rule,
      followUp: this.rules[rule],
      cause: { first: file, count: 1 },
      at: this.now,
    });
  }

  save(rule: string, file = rule, version?: number) {
    return this.edit(rule, file, version).look();
  }

  look() {
    const rules = new Map(
      Object.entries(this.rules).map(([rule, followUp]) => {
        const isImageStale = followUp === 'rebuild' && this.built[rule] !== this.versions[rule];
        return [rule, { followUp, signature: `v${this.versions[rule]}`, isImageStale }];
      }),
    );
    return this.tell({ type: 'looked', rules, isImageOnly: this.isImageOnly, may: this.may, outOfReach: [] });
  }

  end(action, outcome = { kind: 'done' }) {
    return this.tell({ type: 'ended', action, outcome }).look();
  }

  /** Ends the exec, with a failure for each of these rules. */
  endExec(...failing: string[]) {
    const errors = this.state.jobs.exec.debts.filter(({ rule }) => failing.includes(rule));
    return this.end('exec', { kind: 'done', errors: errors.map((debt) => ({ ...debt, error })) });
  }

  /** The rebuild puts a new container in the place of the old one. */
  replace(old = 'one', fresh = 'two') {
    this.built = { ...this.versions };
    this.tell({ type: 'built' }).add(fresh, { phase: 'created', imageId: 'new' }).start(fresh);
    return this.tell({ type: 'removed', id: old }).end('rebuild');
  }

  effectsOf(type: string) {
    return this.effects.filter((effect) => effect.type === type);
  }
}
