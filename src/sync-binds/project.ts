import { hash } from 'node:crypto';
import { posix } from 'node:path';
import { literal } from '../auto/ignores/generated.ts';
import { settingsFolder, toolchains } from '../auto/toolchains.ts';
import { isManifest } from '../auto/treatment.ts';
import type { Mount, Project, Service, SyncedBind, Volume, WatchRule } from '../compose/model.ts';
import { mapValues } from '../compose/resolve/normalise.ts';
import type { Explanation } from '../events/failure.ts';
import { within } from '../host/paths.ts';
import { declaredMountAt, declaredMountsOf, isBind } from '../rules/mounts.ts';
import { type ProjectBind, projectBindsOf } from '../rules/project-binds.ts';
import { bindLabel } from './labels.ts';

/** Where volumes are mounted that the app is not meant to use directly. */
const hiddenFolder = '/.devwatch-binds';

/** A bound file or folder that is kept in a volume, and where one service sees it. */
type Stored = Pick<ProjectBind, 'relative' | 'target' | 'mode'>;

/** What takes the place of one bind mount. */
interface StandIn {
  bind: ProjectBind;
  volumes: Stored[];
  /** Where the rule syncs to. A link at the bind's own target leads here, if that is elsewhere. */
  target: string;
  /** Paths from the bind's source that are another service's data. */
  foreign: string[];
}

/**
 * The project with a sync rule for each bind mount inside it. A folder lives in a volume that is named after it, so
 * that what the app writes outlives a container and is seen by every service that binds the folder.
 */
export function withSyncedBinds(project: Project): Project {
  // Services that are not selected count too, or the selection would change what the others mount.
  const all = Object.values({ ...project.services, ...project.disabledServices });
  const byService = all.map((service) => projectBindsOf(project, service));
  const binds = byService.flat();
  const folders = binds.filter(({ isFolder }) => isFolder).sort((a, b) => a.relative.length - b.relative.length);
  const notices: Explanation[] = [];
  const volumes: Record<string, Volume> = {};
  const labels = new Map(
    binds.map(({ relative, isFolder }) => [
      keyOf(relative),
      { [bindLabel[isFolder ? 'folder' : 'file']]: `/${relative}` },
    ]),
  );

  const convert = (service: Service, name: string): Service => {
    const own = projectBindsOf(project, service);
    const standIns = own.flatMap((bind) => {
      const place = project.placeOf(['services', name, 'volumes', bind.index]);
      if (isDisputed(bind, own, byService)) {
        const message = `${bind.relative} stays a bind mount: its target is in a folder that other services share`;
        if (name in project.services) notices.push({ message, place, hint: 'give it a target outside that folder' });
        return [];
      }
      const standIn = bind.isFolder ? folderStandIn(bind, service, folders) : fileStandIn(bind, service, own, binds);
      const problem = problemOf(bind, standIn);
      if (problem && name in project.services) notices.push({ ...problem, place });
      return standIn ?? [];
    });
    const converted = standIns.length > 0 ? withStandIns(service, standIns) : service;
    for (const { type, source } of converted.volumes ?? []) {
      if (type === 'volume' && source)
        volumes[source] = { name: `${project.name}_${source}`, labels: labels.get(source) };
    }
    return converted;
  };
  const services = mapValues(project.services, convert);
  const disabledServices = mapValues(project.disabledServices, convert);
  return {
    ...project,
    services,
    disabledServices,
    volumes: { ...volumes, ...project.volumes },
    notices: [...project.notices, ...notices],
    placeOf(path) {
      const [section, name = '', attribute, , index] = path;
      const isRule = section === 'services' && attribute === 'develop';
      const bind = isRule
        ? (services[name] ?? disabledServices[name])?.develop?.watch?.[Number(index)]?.bind
        : undefined;
      return project.placeOf(bind ? ['services', name, 'volumes', bind.index] : path);
    },
  };
}

function keyOf(relative: string): string {
  const words = relative.replace(/[^a-zA-Z0-9]+/g, '-').replace(/^-|-$/g, '');
  return `bind-${words.slice(-40) || 'project'}-${hash('sha256', relative).slice(0, 8)}`;
}

/** A folder within it that is bound elsewhere has a volume of its own, which is mounted here too. */
function folderStandIn(bind: ProjectBind, service: Service, folders: ProjectBind[]): StandIn {
  const standIn: StandIn = { bind, volumes: [bind], target: bind.target, foreign: [] };
  for (const inner of folders) {
    const relative = beneath(bind.relative, inner.relative);
    if (!relative || standIn.foreign.some((folder) => beneath(folder, relative) !== undefined)) continue;
    const target = posix.join(bind.target, relative);
    if (declaredMountAt(service, target) !== service.volumes?.[bind.index]) continue;
    if (inner.isDatabase || !inner.isReadable) standIn.foreign.push(relative);
    else if (!standIn.volumes.some((stored) => stored.target === target)) standIn.volumes.push({ ...inner, target });
  }
  return standIn;
}

function hidden({ relative, mode }: Stored): Stored {
  return { relative, mode, target: posix.join(hiddenFolder, keyOf(relative)) };
}

/** Undefined where the file cannot be written, and so has to stay a mount. */
function fileStandIn(bind: ProjectBind, service: Service, own: ProjectBind[], all: ProjectBind[]): StandIn | undefined {
  const plain: StandIn = { bind, volumes: [], target: bind.target, foreign: [] };
  const around = declaredMountAt(service, posix.dirname(bind.target));
  if (!bind.isReadable) return undefined;
  if (isBind(around)) return own.some(({ index }) => service.volumes?.[index] === around) ? plain : undefined;
  if ((around ?? service).read_only) return undefined;
  if (around || !mayBeData(bind)) return plain;

  // A volume cannot be mounted as one file, so a link leads into it.
  const home = all
    .filter(({ isFolder, relative }) => isFolder && beneath(relative, bind.relative))
    .sort((a, b) => b.relative.length - a.relative.length)[0];
  const stored = hidden(home ?? bind);
  const name = beneath(stored.relative, bind.relative) || posix.basename(bind.relative);
  return { ...plain, volumes: [stored], target: posix.join(stored.target, name) };
}

/** Whether a file is mounted over a place in a bound folder where another service sees something else. */
function isDisputed(file: ProjectBind, own: ProjectBind[], byService: ProjectBind[][]): boolean {
  const innermost = (binds: ProjectBind[], target: string): ProjectBind | undefined =>
    binds
      .filter((bind) => within(bind.target, target, posix) !== undefined)
      .sort((a, b) => b.target.length - a.target.length)[0];
  const pathAt = (bind: ProjectBind | undefined, target: string): string | undefined =>
    bind && posix.join(bind.relative, within(bind.target, target, posix) ?? '');
  const covered = file.isFolder ? undefined : pathAt(innermost(own, posix.dirname(file.target)), file.target);
  if (covered === undefined) return false;
  return byService.some((binds) =>
    binds.some((folder) => {
      const relative = folder.isFolder && beneath(folder.relative, covered);
      const target = relative && posix.join(folder.target, relative);
      return target && pathAt(innermost(binds, target), target) !== file.relative;
    }),
  );
}

/** Code and settings stay plain files: runtimes look for a linked file's neighbours where the link leads. */
function mayBeData({ isWritable, relative, target }: ProjectBind): boolean {
  const name = posix.basename(relative);
  const isCode = /\.(sh|html?|css)$|^[jt]sconfig/.test(name) || toolchains.some(({ source }) => source.test(name));
  return isWritable && !isCode && !isManifest({ name, isFolder: false }) && !settingsFolder.test(target);
}

function problemOf({ relative, isReadable }: ProjectBind, standIn: StandIn | undefined): Explanation | undefined {
  const name = relative || '.';
  if (!isReadable) {
    const outcome = standIn ? 'its volume starts empty' : 'it stays a bind mount';
    return { message: `${name} cannot be read, so ${outcome}`, hint: 'make it readable to have it copied' };
  }
  if (standIn) return undefined;
  return {
    message: `${name} stays a bind mount, because nothing can be written at its target`,
    hint: 'bind its folder instead, or make that place writable',
  };
}

function withStandIns(service: Service, standIns: StandIn[]): Service {
  const kept = (service.volumes ?? []).filter((_, index) => !standIns.some(({ bind }) => bind.index === index));
  const stored = new Map(standIns.flatMap(({ volumes }) => volumes).map((each) => [each.target, each.relative]));
  // Without `nocopy` the image's files would fill the volume, where the bind hid them.
  const added = [...stored].map(
    ([target, relative]): Mount => ({ type: 'volume', source: keyOf(relative), target, volume: { nocopy: true } }),
  );
  const bound = standIns.map(({ bind }) => bind.target);
  const written = (service.develop?.watch ?? []).map((rule) => ignoring(rule, bound));
  const mounted = declaredMountsOf(service).map(({ target }) => posix.resolve('/', target));
  const rules = standIns.map((standIn) => ignoring(ruleOf(standIn), mounted));
  const links = standIns.flatMap(({ bind, target }) =>
    target === bind.target ? [] : { link: bind.target, stored: target },
  );
  return {
    ...service,
    ...(links.length > 0 && { labels: { ...service.labels, [bindLabel.links]: JSON.stringify(links) } }),
    volumes: [...kept, ...added],
    develop: { ...service.develop, watch: [...written, ...rules] },
  };
}

function ruleOf({ bind, volumes, target, foreign }: StandIn): WatchRule {
  const synced: SyncedBind = {
    index: bind.index,
    // A service that only reads a volume has no say in who owns it.
    volumes: bind.isWritable ? volumes.map(({ target: path, mode }) => ({ path, mode })) : [],
    link: target === bind.target ? undefined : bind.target,
    isDatabase: bind.isDatabase,
  };
  const ignore = bind.isReadable ? foreign.map(literal) : ['**'];
  return { action: 'sync', path: bind.source, target, ignore, initial_sync: true, bind: synced };
}

/** A rule has no say over what is mounted beneath its target. */
function ignoring(rule: WatchRule, mounted: string[]): WatchRule {
  const { target, ignore = [] } = rule;
  if (target === undefined) return rule;
  const hidden = mounted.flatMap((path) => within(posix.resolve('/', target), path, posix) || []);
  return hidden.length > 0 ? { ...rule, ignore: [...ignore, ...hidden.map(literal)] } : rule;
}

/** `within` for paths from the project's folder, which is '' itself. */
function beneath(folder: string, path: string): string | undefined {
  return within(`/${folder}`, `/${path}`, posix);
}
