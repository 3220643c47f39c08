import { posix } from 'node:path';
import { literal } from '../auto/patterns.ts';
import type { Mount, Project, Service, SyncedBind, Volume, WatchRule } from '../compose/model.ts';
import { mapValues } from '../compose/resolve/normalise.ts';
import type { Explanation } from '../events/failure.ts';
import { within } from '../host/paths.ts';
import { declaredMountsOf } from '../rules/mounts.ts';
import { projectBindsOf } from '../rules/project-binds.ts';
import { bindLabel } from './labels.ts';
import { type Replacement, replace, volumeKeyOf } from './replacement.ts';

/**
 * The project with a sync rule for each bind mount inside it. A folder lives in a volume that is named after it, so
 * that what the app writes outlives a container and is seen by every service that binds the folder.
 */
export function withSyncedBinds(project: Project): Project {
  // Services that are not selected count too, or the selection would change what the others mount.
  const all = Object.values({ ...project.services, ...project.disabledServices });
  const byService = all.map((service) => projectBindsOf(project, service));
  const binds = byService.flat();
  const notices: Explanation[] = [];
  const volumes: Record<string, Volume> = {};
  const labels = new Map(
    binds.map(({ relative, isFolder }) => [
      volumeKeyOf(relative),
      { [bindLabel[isFolder ? 'folder' : 'file']]: `/${relative}` },
    ]),
  );

  const convert = (service: Service, name: string): Service => {
    const own = projectBindsOf(project, service);
    const replacements = own.flatMap((bind) => {
      const { replacement, warning } = replace(bind, service, { own, byService });
      const place = project.placeOf(['services', name, 'volumes', bind.index]);
      if (warning && name in project.services) notices.push({ ...warning, place });
      return replacement ?? [];
    });
    const converted = replacements.length > 0 ? withReplacements(service, replacements) : service;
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
    syncsBinds: true,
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

function withReplacements(service: Service, replacements: Replacement[]): Service {
  const kept = (service.volumes ?? []).filter((_, index) => !replacements.some(({ bind }) => bind.index === index));
  const stored = new Map(replacements.flatMap(({ volumes }) => volumes).map((each) => [each.target, each.relative]));
  // Without `nocopy` the image's files would fill the volume, although the bind mount hid them.
  const added = [...stored].map(
    ([target, relative]): Mount => ({
      type: 'volume',
      source: volumeKeyOf(relative),
      target,
      volume: { nocopy: true },
    }),
  );
  const bound = replacements.map(({ bind }) => bind.target);
  const written = (service.develop?.watch ?? []).map((rule) => ignoring(rule, bound));
  const mounted = declaredMountsOf(service).map(({ target }) => posix.resolve('/', target));
  const rules = replacements.map((replacement) => ignoring(ruleOf(replacement), mounted));
  const links = replacements.flatMap(({ bind, target }) =>
    target === bind.target ? [] : { link: bind.target, stored: target },
  );
  return {
    ...service,
    ...(links.length > 0 && { labels: { ...service.labels, [bindLabel.links]: JSON.stringify(links) } }),
    volumes: [...kept, ...added],
    develop: { ...service.develop, watch: [...written, ...rules] },
  };
}

function ruleOf({ bind, volumes, target, excluded }: Replacement): WatchRule {
  const synced: SyncedBind = {
    index: bind.index,
    // A service that only reads a volume has no say in who owns it.
    volumes: bind.isWritable ? volumes.map(({ target: path, mode }) => ({ path, mode })) : [],
    link: target === bind.target ? undefined : bind.target,
    isDatabase: bind.isDatabase,
  };
  const ignore = bind.isReadable ? excluded.map(literal) : ['**'];
  return { action: 'sync', path: bind.source, target, ignore, initial_sync: true, bind: synced };
}

/** Makes a rule ignore these mount points where they lie beneath its target. */
function ignoring(rule: WatchRule, mounted: string[]): WatchRule {
  const { target, ignore = [] } = rule;
  if (target === undefined) return rule;
  const hidden = mounted.flatMap((path) => within(posix.resolve('/', target), path, posix) || []);
  return hidden.length > 0 ? { ...rule, ignore: [...ignore, ...hidden.map(literal)] } : rule;
}
