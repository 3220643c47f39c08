// Decides what takes the place of each bind mount. The keys and paths chosen here name volumes that users already have.
import { hash } from 'node:crypto';
import { posix } from 'node:path';
import { isSettingsPath } from '../auto/runtime/live-files.ts';
import { isManifest, toolchains } from '../auto/toolchains.ts';
import type { Service } from '../compose/model.ts';
import type { Explanation } from '../events/failure.ts';
import { within } from '../host/paths.ts';
import { declaredMountAt, isBind } from '../rules/mounts.ts';
import type { ProjectBind } from '../rules/project-binds.ts';

/** The volumes of linked files are mounted here. */
const hiddenFolder = '/.devwatch-binds';

/** The volume of the project's path `relative`, mounted at `target`. */
export type VolumeMount = Pick<ProjectBind, 'relative' | 'target' | 'mode'>;

/** A sync rule and the volumes that it syncs into, in place of one bind mount. */
export interface Replacement {
  bind: ProjectBind;
  volumes: VolumeMount[];
  /** Where the rule syncs to. If this is not the bind's own target, a link leads here from there. */
  target: string;
  /** Paths inside the bound folder that this service gets none of, such as a database server's data. */
  excluded: string[];
}

/** The bind mounts inside the project: one service's, and those of every service. */
export interface Binds {
  own: ProjectBind[];
  byService: ProjectBind[][];
}

/** The key of the volume for a path inside the project. */
export function volumeKeyOf(relative: string): string {
  const words = relative.replace(/[^a-zA-Z0-9]+/g, '-').replace(/^-|-$/g, '');
  return `bind-${words.slice(-40) || 'project'}-${hash('sha256', relative).slice(0, 8)}`;
}

/** Without a replacement, the bind mount stays, and the warning says why. */
export function replace(
  bind: ProjectBind,
  service: Service,
  binds: Binds,
): { replacement?: Replacement; warning?: Explanation } {
  const folders = binds.byService
    .flat()
    .filter(({ isFolder }) => isFolder)
    .sort((a, b) => a.relative.length - b.relative.length);
  if (!bind.isFolder) {
    const warning = reasonToStayMounted(bind, service, binds);
    return warning ? { warning } : { replacement: replaceFile(bind, service, folders) };
  }
  const warning = bind.isReadable ? undefined : unreadable(bind, 'its volume starts empty');
  return { replacement: replaceFolder(bind, service, folders), warning };
}

/** A folder gets its own volume, and those of the folders inside it that any service binds. */
function replaceFolder(bind: ProjectBind, service: Service, folders: ProjectBind[]): Replacement {
  const { volumes, excluded }: Pick<Replacement, 'volumes' | 'excluded'> = { volumes: [bind], excluded: [] };
  for (const inner of folders) {
    const relative = beneath(bind.relative, inner.relative);
    if (!relative || excluded.some((folder) => beneath(folder, relative) !== undefined)) continue;
    const target = posix.join(bind.target, relative);
    if (declaredMountAt(service, target) !== service.volumes?.[bind.index]) continue;
    if (inner.isDatabase || !inner.isReadable) excluded.push(relative);
    else if (!volumes.some((mount) => mount.target === target)) volumes.push({ ...inner, target });
  }
  return { bind, volumes, excluded, target: bind.target };
}

/** A data file lives in the volume of the innermost bound folder around it, or else in a volume of its own. */
function replaceFile(bind: ProjectBind, service: Service, folders: ProjectBind[]): Replacement {
  const isInsideMount = declaredMountAt(service, posix.dirname(bind.target)) !== undefined;
  if (isInsideMount || !mayBeData(bind)) return { bind, volumes: [], target: bind.target, excluded: [] };
  const { relative, mode } = folders.findLast((folder) => beneath(folder.relative, bind.relative)) ?? bind;
  const mount = { relative, mode, target: posix.join(hiddenFolder, volumeKeyOf(relative)) };
  const name = beneath(relative, bind.relative) || posix.basename(bind.relative);
  return { bind, volumes: [mount], target: posix.join(mount.target, name), excluded: [] };
}

/** Code and settings are not linked, because runtimes look for a linked file's neighbours where the link leads. */
function mayBeData({ isWritable, relative, target }: ProjectBind): boolean {
  const name = posix.basename(relative);
  const isCode = /\.(sh|html?|css)$|^[jt]sconfig/.test(name) || toolchains.some(({ source }) => source.test(name));
  return isWritable && !isCode && !isManifest({ name, isFolder: false }) && !isSettingsPath(target);
}

function reasonToStayMounted(file: ProjectBind, service: Service, binds: Binds): Explanation | undefined {
  if (wouldReachOtherServices(file, binds)) {
    const message = `${file.relative} stays a bind mount: its target is in a folder that other services share`;
    return { message, hint: 'give it a target outside that folder' };
  }
  if (!file.isReadable) return unreadable(file, 'it stays a bind mount');
  const around = declaredMountAt(service, posix.dirname(file.target));
  const isTargetWritable = isBind(around)
    ? binds.own.some(({ index }) => service.volumes?.[index] === around)
    : !(around ?? service).read_only;
  if (isTargetWritable) return undefined;
  return {
    message: `${file.relative} stays a bind mount, because nothing can be written at its target`,
    hint: 'bind its folder instead, or make that place writable',
  };
}

function unreadable({ relative }: ProjectBind, outcome: string): Explanation {
  return { message: `${relative || '.'} cannot be read, so ${outcome}`, hint: 'make it readable to have it copied' };
}

/** Whether a file's target lies in a bound folder that some service sees without this file. They share one volume. */
function wouldReachOtherServices(file: ProjectBind, { own, byService }: Binds): boolean {
  const folders = own.filter(({ isFolder }) => isFolder);
  const covered = projectPathAt(folders, file.target);
  if (covered === undefined) return false;
  return byService.some((binds) =>
    binds.some((folder) => {
      const relative = folder.isFolder && beneath(folder.relative, covered);
      return relative && projectPathAt(binds, posix.join(folder.target, relative)) !== file.relative;
    }),
  );
}

/** The project's path that these bind mounts show at a container path. */
function projectPathAt(binds: ProjectBind[], target: string): string | undefined {
  const [innermost] = binds
    .filter((bind) => within(bind.target, target, posix) !== undefined)
    .sort((a, b) => b.target.length - a.target.length);
  return innermost && posix.join(innermost.relative, within(innermost.target, target, posix) ?? '');
}

/** `within` for paths relative to the project's folder, which is '' itself. */
function beneath(folder: string, path: string): string | undefined {
  return within(`/${folder}`, `/${path}`, posix);
}
