import type { NoticeEvent } from '../events/events.ts';
import { andMore } from '../events/notices.ts';
import type { CopyInfo, CopyReason, KeptFile } from '../state/copy-manifest.ts';

/** Each continues the sentence "kept a copy of FILE". */
const reasons: Record<CopyReason, (origin: string) => string> = {
  sync: (origin) => `from ${origin}, because the host's change replaces it`,
  'sync-back': () => 'from the host, because the container has changed or deleted it',
  fetch: () => 'from the host, because the fetch replaces it',
  removal: (origin) => `from ${origin}, which is being removed`,
  restore: (origin) => `from ${origin}, because the restored copy replaces it`,
  request: (origin) => `from ${origin}, to restore it`,
  unknown: (origin) => `from ${origin}`,
};

const shortReasons: Record<CopyReason, string> = {
  sync: "replaced by the host's",
  'sync-back': 'replaced by sync-back',
  fetch: 'replaced by a fetch',
  removal: 'removed',
  restore: 'replaced by a restore',
  request: 'asked for',
  unknown: 'not recorded',
};

/** Why a copy was kept, for a table. */
export function reasonOf({ reason, origin }: CopyInfo): string {
  return reason === 'removal' ? `${origin.kind} removed` : shortReasons[reason];
}

export function originName({ origin }: CopyInfo): string {
  if (origin.kind === 'host') return 'the host';
  return origin.kind === 'volume' ? `the volume ${origin.name}` : origin.name;
}

/** Names some files in a few words. A database counts as one. */
export function summaryOf(files: Pick<KeptFile, 'path' | 'database'>[]): string {
  const names = new Set(files.map(({ path, database }) => (database ? `the database ${database}` : path)));
  return andMore([...names][0] ?? '', names.size);
}

/** A copy of the host's file is routine for whoever asked for sync-back or a fetch, so it is not a warning. */
export function keptNotice(info: CopyInfo, folder: string, files: KeptFile[]): NoticeEvent {
  return {
    type: 'notice',
    level: info.origin.kind === 'host' ? 'info' : 'warning',
    service: info.service,
    message: `kept a copy of ${summaryOf(files)} ${reasons[info.reason](originName(info))}`,
    hint: `it is in ${folder}; list and restore copies with  devwatch copies`,
    kept: folder,
  };
}
