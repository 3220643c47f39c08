// Writes a kept copy into a container, through the same delivery as a save.
import path from 'node:path';
import type { Explanation } from '../events/failure.ts';
import type { Protector } from '../protect/protector.ts';
import { databaseKindOf, type KeptCopy, type KeptFile } from '../state/copy-manifest.ts';
import { sameBytes } from '../watch/entry.ts';
import { partsInContainer } from './databases/find.ts';
import { type Database, isPartOf, mainFileOf } from './databases/recognize.ts';
import { usersOf } from './databases/users.ts';
import { type DatabaseChange, type Decision, isActive, type PathAction, type PathFacts, plan } from './decide/plan.ts';
import { Delivery } from './delivery.ts';
import { type InspectScope, inspect } from './inspect.ts';
import { groupBy } from './paths.ts';
import type { Owner } from './transport/transport.ts';

type RestoreScope = InspectScope & { owner: Owner; protector: Protector };

function actionFor(
  { seen, path: at }: PathFacts,
  kept: KeptFile | undefined,
  copy: KeptCopy,
  database: DatabaseChange | undefined,
): PathAction {
  if (!kept) return seen && database && isPartOf(database, at) ? { kind: 'remove', keep: false } : { kind: 'none' };
  if (seen?.kind === 'folder' && kept.kind !== 'folder')
    return { kind: 'refuse', cause: { message: 'the container has a folder there' } };
  if (seen && sameBytes(kept, seen) && at !== database?.main) return { kind: 'none' };
  const content = { kind: kept.kind, mode: kept.mode, digest: kept.digest };
  const file = { file: path.join(copy.folder, kept.storedAs), size: kept.size };
  return { kind: 'write', host: content, held: content, keep: !!seen && !database, isHostChange: true, copy: file };
}

async function decisionsFor(
  copy: KeptCopy,
  files: KeptFile[],
  database: Database | undefined,
  scope: RestoreScope,
): Promise<Decision[] | Explanation> {
  const byPath = new Map(files.map((file) => [file.path, file]));
  const others = database ? await partsInContainer(database, scope.transport) : [];
  const { facts: all } = await inspect([...new Set([...byPath.keys(), ...others])], scope);
  const missing = files.find((file) => !all.some((facts) => facts.path === file.path));
  if (missing)
    return { message: `${missing.path} is on a bind mount now`, hint: 'restore it to the host with  --to FOLDER' };
  const existing = all.filter(
    ({ path: at, seen }) => database && isPartOf(database, at) && seen && seen.kind !== 'special',
  );
  const top = existing.find((facts) => facts.path === database?.path);
  const users = top ? await usersOf(scope.target, top.mount, top.real) : [];
  if (users.length > 0) {
    const services = [...new Set(users.map(({ service }) => service))].join(' ');
    return {
      message: `the database ${database?.path} may be open in ${services}`,
      hint: `run  devwatch stop ${services}  first`,
    };
  }
  const main =
    database &&
    mainFileOf(
      database,
      files.flatMap((file) => (file.kind === 'file' ? file.path : [])),
    );
  const change = database && {
    ...database,
    main,
    existing,
    keep: existing.some(({ seen }) => seen?.kind === 'file'),
    origin: undefined,
  };
  return plan(all, scope.policy, (facts) => ({
    facts,
    action: actionFor(facts, byPath.get(facts.path), copy, change),
    origin: undefined,
    record: facts.record,
    ...(change && isPartOf(change, facts.path) && { database: change, partOf: change.path }),
  }));
}

async function deliver(decisions: Decision[], scope: RestoreScope): Promise<Explanation[]> {
  const delivery = new Delivery(decisions.filter(isActive), {
    ...scope,
    isRetry: false,
    staged: new Map(),
    onBytes() {},
  });
  const refused = decisions.flatMap(({ action, facts }) =>
    action.kind === 'refuse' ? { path: facts.path, cause: action.cause } : [],
  );
  const failed = (await delivery.carryOut()).flatMap(([{ facts }, outcome]) => {
    const cause = outcome.kind === 'refused' ? outcome.cause : { message: 'it changed meanwhile', hint: 'try again' };
    return outcome.kind === 'done' ? [] : { path: facts.path, cause };
  });
  return [...refused, ...failed].map(({ path: at, cause }) => ({
    ...cause,
    message: `${at} was not restored: ${cause.message}`,
  }));
}

/** Gives what could not be restored. */
export async function restoreInto(copy: KeptCopy, files: KeptFile[], scope: RestoreScope): Promise<Explanation[]> {
  const problems: Explanation[] = [];
  for (const [top, some] of groupBy(files, (file) => file.database)) {
    const database = top === undefined ? undefined : { kind: databaseKindOf(some), path: top };
    const decisions = await decisionsFor(copy, some, database, scope);
    problems.push(...(Array.isArray(decisions) ? await deliver(decisions, scope) : [decisions]));
  }
  return problems;
}
