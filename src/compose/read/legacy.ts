import {
  childNode,
  entriesOf,
  itemsOf,
  mapChildren,
  type Node,
  nodeOf,
  stringOf,
  withEntries,
  withValue,
} from '../node.ts';
import { type Notify, remark } from '../problem.ts';
import { attributeAt } from '../schema/schema.ts';

const renamed = ['net', 'dockerfile', 'log_driver', 'log_opt'];

/** Rewrites a version 1 document, which has its services at the root. Any other is given back as it is. */
export function upgradeVersion1(document: Node, notify: Notify): Node {
  if (!isVersion1(document)) return document;
  const message = `${document.source.name} is a version 1 file, so its top-level keys are read as services`;
  notify(remark(document, [], message, 'Compose no longer reads this format: move them under "services:"'));

  const isService = (key: string | number): boolean => key !== 'version' && !String(key).startsWith('x-');
  const services = mapChildren(document, (service, name) =>
    isService(name) ? upgradeService(service, document) : undefined,
  );
  const rest = mapChildren(document, (child, key) => (isService(key) ? undefined : child));
  return withEntries(rest, { services, volumes: nodeOf(namedVolumes(services), document) });
}

function isVersion1(document: Node): boolean {
  const entries = entriesOf(document);
  if (entries.has('services') || !/^1(\.0)?$/.test(String(entries.get('version')?.value ?? 1))) return false;
  const topLevel = attributeAt([]).children;
  const attributes = attributeAt(['services', '*']).children;
  return [...entries].some(
    ([name, service]) =>
      !topLevel.has(name) &&
      !name.startsWith('x-') &&
      [...entriesOf(service).keys()].some((key) => attributes.has(key) || renamed.includes(key)),
  );
}

function upgradeService(service: Node, document: Node): Node {
  if (!(service.value instanceof Map)) return service;
  const [net, dockerfile, driver, options] = renamed.map((key) => childNode(service, key));
  const mappingAt = (origin: Node, entries: Record<string, Node | undefined>): Node =>
    withEntries(withValue(origin, new Map()), entries);
  const changes: Record<string, Node | undefined> = Object.fromEntries(renamed.map((key) => [key, undefined]));
  if (net) {
    const peer = stringOf(net)?.match(/^container:(.+)/)?.[1];
    changes.network_mode = peer && childNode(document, peer) ? withValue(net, `service:${peer}`) : net;
  }
  if (dockerfile) changes.build = mappingAt(dockerfile, { context: childNode(service, 'build'), dockerfile });
  const logging = driver ?? options;
  if (logging) changes.logging = mappingAt(logging, { driver, options });

  // Version 1 did not mark which entries name a container.
  const volumesFrom = childNode(service, 'volumes_from');
  changes.volumes_from =
    volumesFrom &&
    mapChildren(volumesFrom, (item) => {
      const name = stringOf(item)?.split(':')[0];
      return name === undefined || name === 'container' || childNode(document, name)
        ? item
        : withValue(item, `container:${item.value}`);
    });
  return withEntries(service, changes);
}

/** Version 1 declared no volumes, and used their names without the project's. */
function namedVolumes(services: Node): Record<string, { name: string }> {
  const mounts = [...entriesOf(services).values()].flatMap((service) => itemsOf(childNode(service, 'volumes')));
  const names = mounts.flatMap((mount) => stringOf(mount)?.match(/^(\w[\w.-]+):/)?.[1] ?? []);
  return Object.fromEntries(names.map((name) => [name, { name }]));
}
