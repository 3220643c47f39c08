// What a command of `devwatch exec` or `devwatch run` has changed: the container's changes after it, less those before.
import type { AfterCommand, CommandChange, FileResult } from '../events/commands.ts';
import type { Emit } from '../events/events.ts';
import type { ContainerSync } from '../sync/container-sync.ts';
import { type Change, offersIn } from './change.ts';
import { hostPathAt } from './counterparts.ts';
import { bringAsked, problemOf } from './fetch.ts';
import { GitIgnore } from './git-ignore.ts';
import { isSource } from './selections.ts';
import type { SyncBack } from './sync-back.ts';

function describe({ state, counterpart, version }: Change): CommandChange {
  return {
    state: state === 'unknown origin' ? 'added' : state,
    source: counterpart.source,
    hostPath: hostPathAt(counterpart),
    version,
  };
}

export async function beforeCommand(syncBack: SyncBack, container: ContainerSync): Promise<FileResult> {
  const tracked = syncBack.commandChangesOf(container);
  await tracked.look();
  return { problems: [], matched: [], changes: tracked.changes.map(describe) };
}

/** Gives the source files that the command has changed and that are still only in the container. */
export async function afterCommand(
  syncBack: SyncBack,
  container: ContainerSync,
  request: AfterCommand,
  emit: Emit,
): Promise<FileResult> {
  const { files } = syncBack;
  const tracked = syncBack.commandChangesOf(container);
  const before = new Map(request.before.map(({ source, version }) => [source, version]));
  await syncBack.drain(container);
  if (files.isReplica(container)) files.restartForChangesSince(request.startedMs);
  if (request.fetch) await files.rescan();
  await tracked.look();
  const made = tracked.changes.filter(({ counterpart, version }) => before.get(counterpart.source) !== version);
  if (!request.fetch) {
    const gitIgnore = new GitIgnore(files.scope.project().dir);
    return {
      problems: [],
      matched: [],
      changes: made.filter(({ counterpart }) => isSource(counterpart, gitIgnore)).map(describe),
    };
  }

  const overruled = made.filter(
    ({ state, host }) => state === 'conflict' || (host && host.ctimeMs > request.startedMs),
  );
  tracked.overrule(overruled);
  const problems = overruled.map(({ counterpart: { source } }) => ({
    message: `${source} was not fetched, because you changed it on the host too`,
    hint: "your version wins, and the command's is kept as a copy when it is replaced; see  devwatch copies",
  }));
  const wanted = files.withoutMassDelete(
    made.filter((change) => !overruled.includes(change)),
    container,
    0,
    (problem) => problems.push({ hint: '', ...problem }),
  );
  const outcomes = await bringAsked(files, offersIn(wanted), emit);
  return {
    problems: [...problems, ...[...outcomes].flatMap((entry) => problemOf(...entry))],
    matched: [],
    changes: [],
  };
}
