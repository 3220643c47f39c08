import type { ImageView } from '../rules/image-view.ts';
import type { Baseline } from '../state/baseline.ts';
import type { Content, Kind } from '../watch/entry.ts';
import { isPlainlyEqual, judge } from './judge.ts';
import type { Ledger } from './ledger.ts';
import { type Mount, mountAt } from './mounts.ts';
import { folderOf, foldersAbove } from './paths.ts';
import type { Places } from './places.ts';
import type { Route } from './route.ts';
import { hostPathOfOrigin, type Want, type Wanted } from './wanted.ts';

export interface ImageFacts {
  createdMs: number;
  baseline: Baseline | undefined;
  view: ImageView | undefined;
}

export interface SurveyInput {
  route: Route;
  wanted: Wanted;
  ledger: Ledger;
  places: Places;
  mounts: Mount[];
  /** Called only where there is something to compare. */
  image(): ImageFacts;
  containerCreatedMs: number;
  covers(mount: Mount): boolean;
  /** Read every file, however plainly it is equal. */
  thorough: boolean;
}

export interface Survey {
  /** Every path that was compared. */
  wants: Map<string, Want>;
  held: Map<string, Content>;
  rewritten: string[];
  /** For an image without a baseline: what this container shows of the host's files in it. */
  deduced?: Baseline['contents'];
}

function wantsOf({ wanted, ledger, mounts, covers }: SurveyInput): Map<string, Want> {
  const wants = new Map<string, Want>();
  const add = (path: string, kind: Kind): void => {
    if (wants.has(path) || path === '/' || !covers(mountAt(mounts, path))) return;
    const want = wanted.at(path, kind);
    if (want && !want.tree.isDependency(want.relative)) wants.set(path, want);
  };
  for (const [path, { kind }] of ledger.entries()) add(path, kind);
  for (const path of wanted.paths()) add(path, 'folder');
  return wants;
}

/** Reads what a container really holds, and corrects the ledger by it. */
export async function survey(input: SurveyInput): Promise<Survey> {
  const { route, ledger, places, mounts, thorough } = input;
  let image = ledger.isNew ? input.image() : undefined;
  ledger.inherit(image?.baseline?.contents ?? []);
  const wants = wantsOf(input);
  if (wants.size === 0) return { wants, held: new Map(), rewritten: [] };
  image ??= input.image();
  const paths = [...wants.keys()].filter((path) => mountAt(mounts, path).type !== 'bind').sort();
  const seenAt = await route.look(paths, (path, seen) => {
    const entry = wants.get(path)?.entry;
    if (entry?.kind !== 'file' || entry.size !== seen.size) return 'another';
    return !thorough && isPlainlyEqual(entry, seen) ? entry.digest : undefined;
  });
  const existing = paths.filter((path) => seenAt.has(path));
  const folders = existing.filter((path) => wants.get(path)?.entry?.kind === 'folder');
  await places.learn(route, [...new Set([...foldersAbove(existing), ...folders])].sort(), seenAt);

  const result: Survey = { wants, held: new Map(), rewritten: [] };
  if (!image.baseline) result.deduced = new Map();
  const found: [string, Kind][] = [];
  const gone: string[] = [];
  /** Links that are about to be replaced. What was seen through them is not at its path. */
  const doomedLinks = new Set<string>();
  for (const path of paths) {
    const want = wants.get(path) as Want;
    const isThroughLink = doomedLinks.has(folderOf(path));
    if (isThroughLink) doomedLinks.add(path);
    const seen = isThroughLink ? undefined : seenAt.get(path);
    const provenance = ledger.get(path);
    if (provenance && (!seen || (seen.kind === 'folder') !== (provenance.kind === 'folder'))) gone.push(path);
    if (seen?.kind === 'link' && (provenance?.kind === 'link' || (want.entry && want.entry.kind !== 'folder'))) {
      doomedLinks.add(path);
    }
    if (!seen || !want.entry) continue;
    const verdict = judge({
      entry: want.entry,
      seen,
      provenance,
      leadsToFolder: places.exists(path),
      built: image.baseline?.contents.get(path),
      isInVolume: mountAt(mounts, path).type !== 'root',
      containerCreatedMs: input.containerCreatedMs,
      imageCreatedMs: image.createdMs,
      isCopied: () => image.view?.copies(hostPathOfOrigin(want), path) ?? false,
      mayBeRewritten: () => image.view?.mayRewrite(hostPathOfOrigin(want), path) ?? false,
    });
    result.held.set(path, verdict.held);
    if (verdict.found) found.push([path, verdict.found]);
    if (verdict.rewritten) result.rewritten.push(path);
    // An equal file may have been synced by another tool, so it says nothing of the content in the image.
    if (verdict.found) result.deduced?.set(path, verdict.rewritten ? want.entry : { ...want.entry, digest: '' });
  }
  ledger.forget(gone);
  ledger.add('found', found);
  return result;
}
