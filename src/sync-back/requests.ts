// What commands and the screen ask of sync-back. A watcher and a one-shot run answer alike.
import type { FileRequest, FileResult } from '../events/commands.ts';
import type { Emit } from '../events/events.ts';
import { Failure } from '../events/failure.ts';
import { afterCommand, beforeCommand } from './command.ts';
import { findOffers, isStale, shownState } from './diff.ts';
import { fetchPaths } from './fetch.ts';
import { filesToRestore, restoreToContainer } from './restore.ts';
import { listed } from './selections.ts';
import type { SyncBack } from './sync-back.ts';

const nothing: FileResult = { problems: [], matched: [], changes: [] };
const mostListed = 100;

export async function answer(request: FileRequest, services: SyncBack[], emit: Emit): Promise<FileResult> {
  const [syncBack] = services;
  if (!syncBack) return nothing;
  if (request.type === 'fetch')
    return fetchPaths(
      services.map(({ files }) => files),
      request,
      emit,
    );
  if (request.type === 'restore') {
    const copy = syncBack.files.scope.state.copies.list().find(({ id }) => id === request.copy);
    if (!copy)
      throw new Failure(`the copy ${request.copy} was made on another engine`, {
        hint: 'restore it to the host with  --to FOLDER',
      });
    return {
      ...nothing,
      problems: await restoreToContainer(syncBack.files, copy, filesToRestore(copy, request.paths), emit),
    };
  }
  const container = syncBack.files.containers.find(({ target }) => target.id === request.container);
  if (!container) return nothing;
  return request.type === 'before command'
    ? beforeCommand(syncBack, container)
    : afterCommand(syncBack, container, request, emit);
}

/** The screen's key for `diff`. */
export async function showChanges({ files }: SyncBack): Promise<void> {
  const { emit, service } = files.scope;
  const offers = (await findOffers([files], listed)).filter((offer) => !isStale(offer));
  const shown = offers.slice(0, mostListed).map((offer) => ({ state: shownState(offer), hostPath: offer.source }));
  emit({ type: 'changes', service, files: shown, count: offers.length });
}

/** The screen's key for `fetch`, which brings all that `diff` lists. */
export async function fetchAll({ files }: SyncBack): Promise<void> {
  const { emit, service } = files.scope;
  const paths = files.host.trees.map(({ rule }) => rule.root);
  const { problems, matched } = await fetchPaths([files], { paths, force: false }, emit);
  for (const problem of problems) emit({ type: 'notice', level: 'warning', service, ...problem });
  if (matched.length === 0) emit({ type: 'changes', service, files: [], count: 0 });
}
