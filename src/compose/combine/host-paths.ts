import type { PlatformPath } from 'node:path';
import type { AttributePath } from '../model.ts';
import { childNode, type Node, stringOf, withEntries, withValue } from '../node.ts';
import type { Environment } from '../read/interpolate.ts';
import { rewrite } from '../schema/schema.ts';

export interface HostSystem {
  path: PlatformPath;
  home: string;
}

/** A URL, a Git address or another service: not a path on the host. */
export function isRemote(location: string): boolean {
  return /^(git@|github\.com\/|service:)/.test(location) || location.includes('://');
}

/** As in Compose, an absolute path stays exactly as it was written. `base` may be relative. */
export function resolveHostPath(written: string, base: string, { path, home }: HostSystem): string {
  const join = (...parts: string[]): string => {
    const joined = path.join(...parts);
    return joined.endsWith(path.sep) && joined !== path.parse(joined).root ? joined.slice(0, -1) : joined;
  };
  if (written.startsWith('~')) return join(home, written.slice(1));
  return path.isAbsolute(written) ? written : join(base, written);
}

/** Applies `COMPOSE_CONVERT_WINDOWS_PATHS`: on Windows, a bind's `C:\src` becomes `/c/src`. */
export function convertWindowsPaths(tree: Node, environment: Environment, { path }: HostSystem): Node {
  if (path.sep !== '\\' || !/^(1|t|true|y)$/i.test(environment.get('COMPOSE_CONVERT_WINDOWS_PATHS') ?? '')) return tree;
  return rewrite(tree, [], {
    'services.*.volumes.*.source': (source) => {
      const [, drive, rest = ''] = /^([a-z]):(.*)/i.exec(stringOf(source) ?? '') ?? [];
      return drive ? withValue(source, `/${drive.toLowerCase()}${rest.replaceAll('\\', '/')}`) : source;
    },
  });
}

/** Resolves every relative host path in the tree at `at` against `base`. */
export function resolveHostPaths(tree: Node, at: AttributePath, base: string, host: HostSystem): Node {
  const resolve = (node: Node): Node =>
    typeof node.value === 'string' ? withValue(node, resolveHostPath(node.value, base, host)) : node;
  const unlessEmpty = (node: Node): Node => (node.value === '' ? node : resolve(node));
  const unlessRemote = (node: Node): Node => (isRemote(stringOf(node) ?? '') ? node : unlessEmpty(node));
  // A mount's source may be an absolute path of another platform, meant for the engine's host.
  const unlessForeign = (node: Node): Node =>
    /^([a-zA-Z]:[\\/]|\\\\)/.test(stringOf(node) ?? '') ? node : resolve(node);
  const resolveChild = (node: Node, key: string): Node => {
    const child = childNode(node, key);
    return child ? withEntries(node, { [key]: unlessForeign(child) }) : node;
  };

  return rewrite(tree, at, {
    'services.*.build.context': unlessRemote,
    'services.*.build.additional_contexts.*': unlessRemote,
    'services.*.build.ssh.*': (key) =>
      withValue(key, stringOf(key)?.replace(/(?<==).+/, (file) => resolveHostPath(file, base, host)) ?? null),
    'services.*.develop.watch.*.path': unlessEmpty,
    'services.*.env_file.*.path': unlessEmpty,
    'services.*.label_file.*': unlessEmpty,
    'services.*.volumes.*': (mount) =>
      childNode(mount, 'type')?.value === 'bind' ? resolveChild(mount, 'source') : mount,
    'configs.*.file': unlessForeign,
    'secrets.*.file': unlessForeign,
    'volumes.*': (volume) => {
      const options = childNode(volume, 'driver_opts');
      const isBind =
        options && childNode(volume, 'driver')?.value === 'local' && childNode(options, 'o')?.value === 'bind';
      return isBind ? withEntries(volume, { driver_opts: resolveChild(options, 'device') }) : volume;
    },
  });
}
