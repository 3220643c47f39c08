import path, { posix } from 'node:path';
import { within } from '../../host/paths.ts';
import { declaredMountAt, isBind, isReadOnly } from '../../rules/mounts.ts';
import { unknown } from '../../rules/shell-words.ts';
import { isDocumentOrTest } from '../ignores/not-app.ts';
import { type PathPattern, wholePath } from '../patterns.ts';
import { isSettingsPath, pickUpReason } from '../runtime/live-files.ts';
import { picksUpChanges } from '../runtime/runtime.ts';
import type { Placement } from '../sources.ts';
import { isManifest } from '../toolchains.ts';
import type { Analysis } from './analysis.ts';
import { isAlwaysRebuilt } from './rebuilds.ts';
import { leastCapable, restartRules } from './restarts.ts';
import { type InferredRule, rulesFor } from './rule.ts';

/** The rules that sync what the image has a copy of, and restart where that is not enough. */
export function copiedRules(analysis: Analysis): InferredRule[] {
  const { copies, service } = analysis.subject;
  const shown = copies.filter(({ source, target }) => !isManifest(source) && !isBind(declaredMountAt(service, target)));
  return shown
    .filter((copy) => !shown.some((other) => covers(other, copy, shown)) && !isAlwaysRebuilt(copy.source, analysis))
    .flatMap((copy) => {
      const leftOut = [
        ...analysis.leftOutOf(copy.source),
        ...mountedBeneath(copy, analysis),
        ...replacedBeneath(copy, copies),
      ];
      const reason = whyNoSync(copy, analysis);
      if (!reason) return syncRules(copy, leftOut, analysis);
      const skipped = [...analysis.quietIn(copy.source), ...leftOut];
      return rulesFor(copy.source, { action: 'rebuild', reason }, [wholePath(copy.source.path)], skipped);
    });
}

function syncRules(copy: Placement, leftOut: PathPattern[], analysis: Analysis): InferredRule[] {
  const { source, target } = copy;
  const all = [wholePath(source.path)];
  if (isDocumentOrTest(source))
    return rulesFor(
      source,
      { action: 'sync', target, reason: 'the app does not read it', isMinor: true },
      all,
      leftOut,
    );
  const { rules: restarts, takesAll } = restartRules(copy, 'sync+restart', leftOut, analysis);
  if (!takesAll)
    return [
      ...rulesFor(source, { action: 'sync', target, reason: whySync(copy, analysis) }, all, leftOut),
      ...restarts,
    ];
  const quiet = { action: 'sync', target, reason: 'documents and tests need no restart', isMinor: true } as const;
  return [...restarts, ...(source.isFolder ? rulesFor(source, quiet, analysis.quietIn(source), leftOut) : [])];
}

function whySync(copy: Placement, { subject, isJob }: Analysis): string {
  if (isJob) return 'it is a job, which reads its files when it next runs';
  const { servers } = subject.runtime;
  const server = leastCapable(servers.filter(picksUpChanges), copy);
  return server ? pickUpReason(server) : 'the image has a copy of it';
}

function whyNoSync({ target }: Placement, { subject }: Analysis): string | undefined {
  if (target.includes(unknown)) return 'the base image decides where it goes, and that is not known yet';
  return isReadOnly(subject.service, target) ? 'the container is read-only there' : undefined;
}

/** Whether the rules for `outer` already do all that those for `inner` would. */
function covers(outer: Placement, inner: Placement, all: Placement[]): boolean {
  const relative = within(outer.source.path, inner.source.path);
  if (relative === undefined || outer === inner) return false;
  // A settings file's other copies only came along with a folder.
  if (relative === '' && isSettingsPath(outer.target) && !isSettingsPath(inner.target)) return true;
  const isEarlier = relative !== '' || all.indexOf(outer) < all.indexOf(inner);
  return isEarlier && posix.join(outer.target, relative) === inner.target;
}

/** The files of a folder whose places a later copy gives to other files, as `COPY .env.docker .env` does. */
function replacedBeneath(copy: Placement, copies: Placement[]): PathPattern[] {
  return copies.slice(copies.indexOf(copy) + 1).flatMap((later) => {
    const relative = later.source.isFolder ? undefined : within(copy.target, later.target, posix);
    const file = path.join(copy.source.path, relative ?? '');
    return relative && file !== later.source.path
      ? [wholePath(file, 'the Dockerfile puts another file in its place')]
      : [];
  });
}

function mountedBeneath({ source, target }: Placement, { subject }: Analysis): PathPattern[] {
  return (subject.service.volumes ?? []).filter(isBind).flatMap((bind) => {
    const relative = within(target, bind.target, posix);
    return relative ? [wholePath(path.join(source.path, relative), 'a bind mount covers it')] : [];
  });
}
