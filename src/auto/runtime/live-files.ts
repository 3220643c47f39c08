import { posix } from 'node:path';
import { shownFrom, within } from '../../host/paths.ts';
import type { Workspaces } from '../commands/workspace.ts';
import { compile, matchesPath, negated, type PathPattern, patternsAt, wholePath } from '../patterns.ts';
import { assetPatterns, node } from '../toolchains.ts';
import { bundlerReports } from './programs.ts';
import { picksUpChanges, type Runtime, type Server } from './runtime.ts';

/** Where servers keep the settings that they read when they start. */
const settingsFolders = patternsAt('/', [
  'etc',
  'usr/local/etc',
  'docker-entrypoint.d',
  ...['apache2', 'tomcat', 'nginx', 'openresty/nginx'].map((server) => `usr/local/${server}/conf`),
]);

/** Where servers share a folder, the one that picks up the fewest changes has the last word. */
const order: Server['kind'][] = ['idle', 'file server', 'bundler', 'reloader', 'plain', 'unknown'];

/** The container paths whose changes reach the app without a restart. Anything else needs one. */
export function liveFilesOf({ servers }: Runtime, workspaces: Workspaces): PathPattern[] {
  // A bundler watches all that it reads, so with nothing else running any other file does not matter.
  const onlyBundles = servers.every(({ kind }) => kind === 'bundler');
  const anywhere = servers.every(picksUpChanges)
    ? servers.flatMap((server) => patternsAt('/', onlyBundles ? ['*'] : server.follows, pickUpReason(server)))
    : [];
  // A server in a subfolder decides for that folder, whatever runs above it.
  const sorted = servers.toSorted(
    (a, b) => depthOf(a.command.cwd) - depthOf(b.command.cwd) || order.indexOf(a.kind) - order.indexOf(b.kind),
  );
  return [
    ...anywhere,
    ...sorted.flatMap((server) => inOwnFolder(server, servers)),
    ...servers.flatMap((server) => settingsOfBundler(server, servers)),
    ...servers.flatMap((server) => inDependencies(server, workspaces)),
    ...negated(settingsFolders),
  ];
}

export function isSettingsPath(containerPath: string): boolean {
  return matchesPath(containerPath, settingsFolders, posix);
}

/** Why a file that this server picks up needs no restart. */
export function pickUpReason({ kind, name }: Server): string {
  if (kind === 'idle') return 'the container runs no app';
  return kind === 'file server' ? `${name} reads it for each request` : `${name} picks up the change`;
}

/** A server's `watches` as container paths. A reloader may be told to watch folders outside its own. */
export function watchedBy(server: Server): PathPattern[] {
  return server.watches.flatMap((text) => {
    const [, not = '', glob = ''] = /^(!?)(.*)/s.exec(text) ?? [];
    const [, folder = '', rest = ''] = /^((?:\/|\.\.(?:\/|$))*)(.*)/s.exec(posix.normalize(glob)) ?? [];
    const pattern = not + (rest.replace(/^\.\/?$/, '') || '*');
    return isValid(pattern)
      ? patternsAt(posix.resolve(server.command.cwd, folder), [pattern], pickUpReason(server))
      : [];
  });
}

function inOwnFolder(server: Server, servers: Server[]): PathPattern[] {
  const { cwd } = server.command;
  const bundler = servers.find((other) => other.kind === 'bundler' && other.command.cwd === cwd);
  const mayReadScripts = !picksUpChanges(server) && (server.language ?? node) === node;
  const assets = mayReadScripts ? assetPatterns.filter((pattern) => !node.source.test(pattern)) : assetPatterns;
  const isBackend = order.indexOf(server.kind) > order.indexOf('bundler');
  return [
    ...(isBackend ? negated([wholePath(cwd)]) : []),
    ...(isBackend && bundler ? patternsAt(cwd, assets, pickUpReason(bundler)) : []),
    ...watchedBy(server),
  ];
}

/** A reloader beside a bundler may watch the bundler's settings too, but it restarts only its own app for them. */
function settingsOfBundler(server: Server, servers: Server[]): PathPattern[] {
  const isShared = servers.some((other) => other !== server && other.command.cwd === server.command.cwd);
  if (server.kind !== 'bundler' || !isShared) return [];
  // The first pattern is the default for the whole folder, and the rest are the exceptions to it.
  return watchedBy(server)
    .slice(1)
    .filter(({ negated: isException, glob }) => isException || bundlerReports.includes(glob));
}

/** A server that does not follow imports misses changes to the workspace packages that it uses. */
function inDependencies(server: Server, workspaces: Workspaces): PathPattern[] {
  const { cwd, folder } = server.command;
  const workspace = folder === undefined ? undefined : workspaces.around(folder);
  if (server.follows.length > 0 || !folder || !workspace?.packages.includes(folder)) return [];
  const outside = workspace
    .dependenciesOf([folder])
    .filter((other) => within(folder, other) === undefined)
    .map((other) => wholePath(posix.resolve(cwd, shownFrom(folder, other))));
  return [...negated(outside), ...watchedBy(server).filter(({ base }) => base !== cwd)];
}

function depthOf(folder: string): number {
  return folder.split('/').filter(Boolean).length;
}

/** A reloader's own pattern syntax may be richer than a rule's. */
function isValid(pattern: string): boolean {
  try {
    compile([pattern]);
    return !/[\0\\]/.test(pattern);
  } catch {
    return false;
  }
}
