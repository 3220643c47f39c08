import { explanationOf } from '../events/failure.ts';
import { smallFileBytes } from '../watch/read.ts';
import { fold } from './decide/fold.ts';
import { withRemedy } from './decide/obstacles.ts';
import { OwnerEvidence, staysRoots } from './decide/ownership.ts';
import { changesKind, type Decision } from './decide/plan.ts';
import { hostPathOfOrigin } from './desired-state.ts';
import type { Keeper } from './keeper.ts';
import { folderOf, foldersAbove, groupBy } from './paths.ts';
import type { Places } from './places.ts';
import type { Records } from './records.ts';
import { Refusal, type TargetMount } from './target.ts';
import { rootOwner } from './transport/owner.ts';
import type { Outcome, Outcomes, Owner, Staged, Step, Transport, Upload, Write } from './transport/transport.ts';

export interface DeliveryScope {
  transport: Transport;
  records: Records;
  places: Places;
  keeper: Keeper;
  owner: Owner;
  /** Each step is checked on its own. */
  isRetry: boolean;
  /** The large files that already wait in the container, by path. */
  staged: Map<string, Staged>;
  onBytes(count: number): void;
}

const partLimit = { items: 10_000, bytes: 64 << 20 };
/** An upload that fails is halved to find the path at fault. After this many failures in a row, the mount is. */
const mostFailuresInARow = 100;

export function sizeOf({ action, facts }: Decision): number {
  return action.kind === 'write' && action.held.kind === 'file' ? (facts.want?.entry.size ?? 0) : 0;
}

export function writeOf(decision: Decision, step: Step): Write {
  const { action, origin } = decision;
  if (action.kind !== 'write') throw new Error(`${step.path} is not to be written`);
  const hostPath = origin && action.held.kind === 'file' ? hostPathOfOrigin(origin) : undefined;
  const write = { ...step, content: action.held, size: sizeOf(decision), hostPath };
  return staysRoots(write, origin) ? { ...write, owner: rootOwner } : write;
}

/** Splits writes into parts that are staged together, each folder before its contents. A large file goes alone, and last. */
export function partsOf(writes: Write[]): Write[][] {
  const parts: Write[][] = [];
  let bytes = Number.POSITIVE_INFINITY;
  const small = writes.filter(({ size }) => size <= smallFileBytes);
  for (const write of small.sort((a, b) => (a.path < b.path ? -1 : 1))) {
    const last = parts.at(-1);
    bytes += write.size;
    if (last && bytes <= partLimit.bytes && last.length < partLimit.items) last.push(write);
    else {
      parts.push([write]);
      bytes = write.size;
    }
  }
  const large = writes.filter(({ size }) => size > smallFileBytes).sort((a, b) => a.size - b.size);
  return [...parts, ...large.map((write) => [write])];
}

/** Carries out writes and removals in one container. It keeps copies first, and notes what it sends before it does. */
export class Delivery {
  readonly #outcomes: Outcomes = new Map();
  readonly #steps: Map<Decision, Step>;
  /** The real paths whose old content is gone, or may be. */
  readonly #replaced = new Set<string>();
  #failuresInARow = 0;

  constructor(
    private readonly decisions: Decision[],
    private readonly scope: DeliveryScope,
  ) {
    const stepOf = ({ facts: { path, real, seen } }: Decision): Step => ({
      path,
      real,
      expected: seen,
      isAlone: scope.isRetry,
    });
    this.#steps = new Map(decisions.map((decision) => [decision, stepOf(decision)]));
  }

  /** Rejects where the container cannot be reached. The records then still tell what may have arrived. */
  async carryOut(): Promise<[Decision, Outcome][]> {
    const { records, keeper, places } = this.scope;
    try {
      await this.#keepCopies();
      keeper.announce();
      records.update(this.decisions.map(({ facts, record }) => [facts.real, record]));
      await this.#remove();
      await this.#write();
      for (const { facts } of this.decisions) if (!this.#replaced.has(facts.real)) keeper.discard(facts.real);
    } finally {
      keeper.finish();
    }
    const results = this.decisions.map((decision): [Decision, Outcome] => [
      decision,
      this.#outcomes.get(decision.facts.path) ?? { kind: 'unexpected' },
    ]);
    records.update(results.map(([decision, outcome]) => [decision.facts.real, fold(decision, outcome)]));
    for (const [{ action, facts }, { kind }] of results) {
      if (kind === 'done' && action.kind === 'write' && action.held.kind === 'folder')
        places.add(facts.path, facts.real);
    }
    return results;
  }

  get #open(): Decision[] {
    return this.decisions.filter(({ facts }) => !this.#outcomes.has(facts.path));
  }

  async #keepCopies(): Promise<void> {
    const { keeper, transport } = this.scope;
    for (const [{ action, facts }, step] of this.#steps) {
      if (!('keep' in action) || !action.keep || !facts.seen) continue;
      const keeping = await keeper.keep(transport, facts.real, facts.seen);
      if (keeping.kind === 'kept') Object.assign(step, { expected: keeping.seen, isAlone: true });
      else this.#outcomes.set(facts.path, keeping);
    }
    const wholeOf = ({ partOf, facts }: Decision): string => partOf ?? facts.path;
    for (const parts of this.#outcomes.size > 0 ? groupBy(this.decisions, wholeOf).values() : []) {
      const [outcome] = parts.flatMap(({ facts }) => this.#outcomes.get(facts.path) ?? []);
      if (!outcome) continue;
      for (const { facts } of parts) {
        this.#outcomes.set(facts.path, outcome);
        keeper.discard(facts.real);
      }
    }
  }

  async #remove(): Promise<void> {
    const { transport, places } = this.scope;
    const removals = this.#open.filter((decision) => decision.action.kind === 'remove' || changesKind(decision));
    const outcomes: Outcomes = new Map();
    for (const [mount, some] of groupBy(removals, ({ facts }) => facts.mount)) {
      const steps = some.map((decision) => this.#steps.get(decision) as Step);
      for (const [path, outcome] of await transport.remove(mount, steps).catch((error) => refusalOf(error, steps))) {
        outcomes.set(path, outcome);
      }
    }
    const unfinished = new Map<string, Outcome>();
    for (const [path, outcome] of [...this.#outcomes, ...outcomes]) {
      if (outcome.kind === 'done' || outcome.kind === 'occupied') continue;
      for (const folder of foldersAbove([path])) unfinished.set(folder, outcome);
    }
    for (const decision of removals) {
      const { path, real } = decision.facts;
      let outcome = outcomes.get(path) ?? { kind: 'unexpected' };
      // A folder's fate is open for as long as that of something in it is.
      if (outcome.kind === 'occupied')
        outcome = unfinished.get(path) ?? (changesKind(decision) ? { kind: 'unexpected' } : outcome);
      if (outcome.kind === 'done') this.#replaced.add(real);
      if (outcome.kind === 'done' && changesKind(decision)) (this.#steps.get(decision) as Step).expected = undefined;
      else this.#outcomes.set(path, outcome);
    }
    places.forget(removals.filter(({ facts }) => this.#replaced.has(facts.real)).map(({ facts }) => facts.path));
  }

  async #write(): Promise<void> {
    const { records, owner, onBytes, staged, places } = this.scope;
    const added = new Set([...this.#steps.values()].flatMap(({ path, expected }) => (expected ? [] : path)));
    const evidence = new OwnerEvidence(places, (path) => added.has(path));
    const byMount = groupBy(this.#open, ({ facts }) => facts.mount);
    // A mount's own folders may lie in the mount above it.
    for (const mount of [...byMount.keys()].sort((a: TargetMount, b: TargetMount) => a.path.length - b.path.length)) {
      const writes = (byMount.get(mount) ?? []).map((decision) => {
        const write = writeOf(decision, this.#steps.get(decision) as Step);
        return { ...write, staged: staged.get(write.path), ownerLike: evidence.pathsFor(write, decision.origin) };
      });
      const isShared = records.of(mount).sharers.size > 1;
      for (const part of partsOf(writes)) await this.#upload({ mount, owner, isShared, onBytes, writes: part });
    }
  }

  /** One path that cannot be delivered neither holds up the rest nor takes the blame for it. */
  async #upload(upload: Upload): Promise<void> {
    const writes = upload.writes.filter(({ path }) => {
      const above = this.#outcomes.get(folderOf(path));
      const isBlocked = above !== undefined && above.kind !== 'done' && !this.scope.places.exists(folderOf(path));
      if (isBlocked) this.#outcomes.set(path, above);
      return !isBlocked;
    });
    if (writes.length === 0) return;
    let outcomes: Outcomes;
    try {
      outcomes = await this.scope.transport.write({ ...upload, writes });
      this.#failuresInARow = 0;
    } catch (error) {
      outcomes = refusalOf(error, writes);
      if (writes.length > 1 && ++this.#failuresInARow < mostFailuresInARow) {
        await this.#upload({ ...upload, writes: writes.slice(0, writes.length >> 1) });
        return this.#upload({ ...upload, writes: writes.slice(writes.length >> 1) });
      }
    }
    for (const { path, real } of writes) {
      const outcome = outcomes.get(path) ?? { kind: 'unexpected' };
      this.#outcomes.set(path, outcome.kind === 'refused' ? { ...outcome, cause: withRemedy(outcome.cause) } : outcome);
      // The engine writes in place, so a write that failed may have damaged what was there.
      if (outcome.kind === 'done' || (outcome.kind !== 'unexpected' && !this.scope.transport.isAtomic))
        this.#replaced.add(real);
    }
  }
}

function refusalOf(error: unknown, steps: Step[]): Outcomes {
  if (!(error instanceof Refusal)) throw error;
  return new Map(steps.map(({ path }) => [path, { kind: 'refused', cause: explanationOf(error) }]));
}
