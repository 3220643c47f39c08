import { explanationOf } from '../events/failure.ts';
import type { Protection, Protector } from '../protect/protector.ts';
import { smallFileBytes } from '../watch/read.ts';
import { withRemedy } from './decide/obstacles.ts';
import { OwnerEvidence, staysRoots } from './decide/ownership.ts';
import { changesKind, type Decision } from './decide/plan.ts';
import { recordAfter } from './decide/record-outcome.ts';
import { hostPathOfOrigin } from './desired-state.ts';
import { keepDatabase, keepFiles } from './keep-copies.ts';
import type { KnownFolders } from './known-folders.ts';
import { folderOf, foldersAbove, groupBy } from './paths.ts';
import type { Records } from './records.ts';
import { Refusal, type TargetMount } from './target.ts';
import { rootOwner } from './transport/owner.ts';
import type {
  ContainerEntry,
  Outcome,
  Outcomes,
  Owner,
  Staged,
  Step,
  Transport,
  Upload,
  Write,
} from './transport/transport.ts';

export interface DeliveryScope {
  transport: Transport;
  records: Records;
  knownFolders: KnownFolders;
  protector: Protector;
  owner: Owner;
  /** Each step is checked on its own. */
  isRetry: boolean;
  /** The large files that already wait in the container, by path. */
  staged: Map<string, Staged>;
  onBytes(count: number): void;
}

const partLimit = { items: 10_000, bytes: 64 << 20 };
/** A failed upload is halved to find the path at fault. After this many failures in a row, the whole mount is at fault. */
const mostFailuresInARow = 100;

export function sizeOf({ action, facts }: Decision): number {
  return action.kind === 'write' && action.held.kind === 'file'
    ? (action.copy?.size ?? facts.want?.entry.size ?? 0)
    : 0;
}

export function writeOf(decision: Decision, step: Step): Write {
  const { action, origin } = decision;
  if (action.kind !== 'write') throw new Error(`${step.path} is not to be written`);
  const hostPath = origin && action.held.kind === 'file' ? hostPathOfOrigin(origin) : action.copy?.file;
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

const isMainFile = ({ database, facts }: Decision): boolean => database?.main === facts.path;
const wholeOf = ({ partOf, facts }: Decision): string => partOf ?? facts.path;

/** Carries out writes and removals in one container: protects what they destroy, applies them, and records the result. */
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

  /** Rejects if the container cannot be reached. The records then still tell what may have arrived. */
  async carryOut(): Promise<[Decision, Outcome][]> {
    const { records, protector } = this.scope;
    try {
      await this.#keepCopies();
      protector.announce();
      records.update(this.decisions.map(({ facts, record }) => [facts.real, record]));
      await this.#apply();
      for (const { facts, database } of this.decisions) {
        if (!database && !this.#replaced.has(facts.real)) protector.discard(facts.real);
      }
    } finally {
      protector.finish();
    }
    const results = this.decisions.map((decision): [Decision, Outcome] => [
      decision,
      this.#outcomes.get(decision.facts.path) ?? { kind: 'unexpected' },
    ]);
    records.update(results.map(([decision, outcome]) => [decision.facts.real, recordAfter(decision, outcome)]));
    return results;
  }

  /** The decisions that have no outcome yet. */
  get #open(): Decision[] {
    return this.decisions.filter(({ facts }) => !this.#outcomes.has(facts.path));
  }

  async #keepCopies(): Promise<void> {
    const { protector, transport } = this.scope;
    const atRisk = this.decisions.filter(({ action, facts }) => 'keep' in action && action.keep && facts.seen);
    const files = atRisk.map(({ facts: { real, seen } }) => ({ real, seen: seen as ContainerEntry }));
    const results = await keepFiles(protector, transport, files);
    for (const decision of atRisk) this.#noteCopy(decision, results.get(decision.facts.real));
    for (const [database, [part]] of groupBy(this.decisions, (decision) => decision.database)) {
      if (!database?.keep || !part) continue;
      const parts = database.existing.map(({ real, seen }) => ({
        real,
        seen: seen as ContainerEntry,
        database: database.path,
      }));
      const result = await keepDatabase(protector, transport, parts);
      if (result.kind !== 'kept') this.#outcomes.set(part.facts.path, result);
    }
    this.#stopWhatHasFailed((decision) => decision.partOf !== undefined);
  }

  /** The step may destroy only the version that was copied, which can be newer than the one that was looked at. */
  #noteCopy(decision: Decision, result: Protection = { kind: 'unexpected' }): void {
    const step = this.#steps.get(decision) as Step;
    const { expected } = step;
    step.isAlone = true;
    if (result.kind !== 'kept') this.#outcomes.set(step.path, result);
    else if (expected && expected.digest !== result.digest)
      step.expected = { ...expected, digest: result.digest, stamp: undefined };
  }

  /** Where one of these parts of a whole has failed, gives the parts that are still open the same outcome. */
  #stopWhatHasFailed(isPart: (decision: Decision) => boolean): void {
    const failures = new Map<string, Outcome>();
    const wholes = new Set(this.decisions.filter(isPart).map(wholeOf));
    for (const decision of wholes.size > 0 ? this.decisions : []) {
      const outcome = this.#outcomes.get(decision.facts.path);
      if (outcome && wholes.has(wholeOf(decision)) && !isAsPlanned(decision, outcome)) {
        failures.set(wholeOf(decision), outcome.kind === 'refused' ? outcome : { kind: 'unexpected' });
      }
    }
    for (const decision of failures.size > 0 ? this.#open : []) {
      const failure = failures.get(wholeOf(decision));
      if (failure) this.#outcomes.set(decision.facts.path, failure);
    }
  }

  /** A database's main file goes first and comes last, unless it is the only part that changes. */
  async #apply(): Promise<void> {
    const isDatabasePart = ({ database }: Decision): boolean => database !== undefined;
    const changing = new Set(this.decisions.flatMap((each) => (isMainFile(each) ? [] : (each.database ?? []))));
    const mains = this.#open.filter((each) => isMainFile(each) && each.database && changing.has(each.database));
    await this.#remove(mains.filter(({ facts }) => facts.seen));
    this.#stopWhatHasFailed(isDatabasePart);
    const rest = (): Decision[] => this.#open.filter((decision) => !mains.includes(decision));
    await this.#remove(rest().filter((decision) => decision.action.kind === 'remove' || changesKind(decision)));
    await this.#write(rest());
    this.#stopWhatHasFailed(isDatabasePart);
    await this.#write(this.#open);
  }

  /** A write that is among `removals` stays open, and then expects its path to be free. */
  async #remove(removals: Decision[]): Promise<void> {
    const outcomes = await this.#removeByMount(removals);
    const unfinished = new Map<string, Outcome>();
    for (const [path, outcome] of removals.length > 0 ? [...this.#outcomes, ...outcomes] : []) {
      if (outcome.kind === 'done' || outcome.kind === 'occupied') continue;
      for (const folder of foldersAbove([path])) unfinished.set(folder, outcome);
    }
    for (const decision of removals) {
      const { path } = decision.facts;
      this.#noteRemoval(decision, outcomes.get(path) ?? { kind: 'unexpected' }, unfinished.get(path));
    }
    const gone = removals.filter(({ facts }) => this.#replaced.has(facts.real));
    this.scope.knownFolders.forget(gone.map(({ facts }) => facts.path));
  }

  async #removeByMount(removals: Decision[]): Promise<Outcomes> {
    const outcomes: Outcomes = new Map();
    for (const [mount, some] of groupBy(removals, ({ facts }) => facts.mount)) {
      const steps = some.map((decision) => this.#steps.get(decision) as Step);
      const results = await this.scope.transport.remove(mount, steps).catch((error) => refusalOf(error, steps));
      for (const [path, outcome] of results) outcomes.set(path, outcome);
    }
    return outcomes;
  }

  /** If a child could not be removed, its folder gets the child's outcome, `inside`, so that both are tried again. */
  #noteRemoval(decision: Decision, outcome: Outcome, inside: Outcome | undefined): void {
    const { path, real } = decision.facts;
    const isWrite = decision.action.kind === 'write';
    if (outcome.kind === 'done') this.#replaced.add(real);
    if (outcome.kind === 'occupied') this.#outcomes.set(path, inside ?? (isWrite ? { kind: 'unexpected' } : outcome));
    else if (outcome.kind === 'done' && isWrite) (this.#steps.get(decision) as Step).expected = undefined;
    else this.#outcomes.set(path, outcome);
  }

  async #write(decisions: Decision[]): Promise<void> {
    if (decisions.length === 0) return;
    const { records, owner, onBytes, staged, knownFolders } = this.scope;
    const added = new Set([...this.#steps.values()].flatMap(({ path, expected }) => (expected ? [] : path)));
    const evidence = new OwnerEvidence(knownFolders, (path) => added.has(path));
    const byMount = groupBy(decisions, ({ facts }) => facts.mount);
    // A mount's own folders may lie in the mount above it.
    for (const mount of [...byMount.keys()].sort((a: TargetMount, b: TargetMount) => a.path.length - b.path.length)) {
      const writes = (byMount.get(mount) ?? []).map((decision) => {
        const write = writeOf(decision, this.#steps.get(decision) as Step);
        return { ...write, staged: staged.get(write.path), ownerLike: evidence.pathsFor(write, decision.origin) };
      });
      const isShared = records.of(mount).sharers.size > 1;
      for (const part of partsOf(writes)) await this.#upload({ mount, owner, isShared, onBytes, writes: part });
    }
    for (const { action, facts } of decisions) {
      const isNewFolder = action.kind === 'write' && action.held.kind === 'folder';
      if (isNewFolder && this.#outcomes.get(facts.path)?.kind === 'done') knownFolders.add(facts.path, facts.real);
    }
  }

  /** One path that cannot be delivered neither holds up the rest nor takes the blame for it. */
  async #upload(upload: Upload): Promise<void> {
    const writes = upload.writes.filter(({ path }) => {
      const above = this.#outcomes.get(folderOf(path));
      const isBlocked = above !== undefined && above.kind !== 'done' && !this.scope.knownFolders.exists(folderOf(path));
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

/** False also where the host's file changed as it was read, so that another version arrived. */
export function isAsPlanned({ action }: Decision, outcome: Outcome): boolean {
  if (outcome.kind !== 'done') return outcome.kind === 'occupied';
  const planned = action.kind === 'write' ? action.host.digest : undefined;
  return !planned || (outcome.digest ?? planned) === planned;
}

function refusalOf(error: unknown, steps: Step[]): Outcomes {
  if (!(error instanceof Refusal)) throw error;
  return new Map(steps.map(({ path }) => [path, { kind: 'refused', cause: explanationOf(error) }]));
}
