import type { ImageView } from '../rules/image-view.ts';
import type { Baseline } from '../state/baseline.ts';
import type { Content, Kind } from '../watch/entry.ts';
import { type Clues, fromHost, inPlace } from './attribution.ts';
import { isPlainlyEqual, judge } from './judge.ts';
import type { Ledger } from './ledger.ts';
import { type Mount, mountAt } from './mounts.ts';
import { foldersOn } from './paths.ts';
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

function wantsOf({ wanted, ledger, mounts, covers }: SurveyInput, built: Baseline['contents']): Map<string, Want> {
  const wants = new Map<string, Want>();
  const add = (path: string, kind: Kind): void => {
    if (wants.has(path) || path === '/' || !covers(mountAt(mounts, path))) return;
    const want = wanted.at(path, kind);
    if (want && !want.tree.isDependency(want.relative)) wants.set(path, want);
  };
  for (const [path, { kind }] of ledger.entries()) add(path, kind);
  for (const [path, { kind }] of built) if (ledger.isNewAt(path)) add(path, kind);
  for (const path of wanted.paths()) add(path, 'folder');
  return wants;
}

/** Reads what a container really holds, and corrects the ledger by it. */
export async function survey(input: SurveyInput): Promise<Survey> {
  const { route, ledger, places, mounts, thorough, containerCreatedMs } = input;
  let facts = ledger.isNew ? input.image() : undefined;
  const wants = wantsOf(input, facts?.baseline?.contents ?? new Map());
  const result: Survey = { wants, held: new Map(), rewritten: [] };
  if (wants.size === 0) return result;
  facts ??= input.image();
  const { baseline, view, createdMs: imageCreatedMs } = facts;
  const builtAt = (path: string): Content | undefined => baseline?.contents.get(path);

  const paths = [...wants.keys()].filter((path) => mountAt(mounts, path).type !== 'bind');
  const looked = await route.look(paths, (path, seen) => {
    const entry = wants.get(path)?.entry;
    if (entry?.kind !== 'file' || entry.size !== seen.size)
      return builtAt(path) && !ledger.get(path) ? undefined : 'another';
    return !thorough && isPlainlyEqual(entry, seen) ? entry.digest : undefined;
  });
  const clues: Clues = {
    provenanceOf: (path) => ledger.get(path),
    hostAt: (path) => wants.get(path)?.entry,
    builtAt,
    isCopied: (path, isFolder) => view?.copies(hostPathOfOrigin(wants.get(path) as Want), path, isFolder) ?? false,
  };
  const seenAt = inPlace(new Map([...looked].filter(([path]) => wants.has(path))), clues);
  const existing = [...seenAt.keys()];
  const folders = existing.filter((path) => wants.get(path)?.entry?.kind === 'folder');
  await places.learn(route, foldersOn(existing, folders), seenAt);

  const found = fromHost(seenAt, clues);
  ledger.forget(paths.filter((path) => !found.has(path)));
  ledger.add(
    'found',
    [...found].filter(([path]) => wants.get(path)?.entry || ledger.get(path)?.how !== 'left'),
  );
  ledger.markSurveyed();

  if (!baseline) result.deduced = new Map();
  for (const [path, seen] of seenAt) {
    const want = wants.get(path) as Want;
    if (!want.entry) continue;
    const { held, rewritten } = judge({
      entry: want.entry,
      seen,
      provenance: ledger.get(path),
      leadsToFolder: places.exists(path),
      built: builtAt(path),
      isInVolume: mountAt(mounts, path).type !== 'root',
      containerCreatedMs,
      imageCreatedMs,
      mayBeRewritten: () => view?.mayRewrite(hostPathOfOrigin(want), path) ?? false,
    });
    result.held.set(path, held);
    if (rewritten) result.rewritten.push(path);
    // An equal file may have been synced by another tool, so it says nothing of the content in the image.
    if (found.has(path)) result.deduced?.set(path, rewritten ? want.entry : { ...held, mode: 0 });
  }
  return result;
}
