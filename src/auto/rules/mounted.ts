import path, { posix } from 'node:path';
import { localHost, within } from '../../host/paths.ts';
import { isDatabaseFile } from '../../rules/databases.ts';
import { type Bind, isBind } from '../../rules/mounts.ts';
import { isInDependencyFolder } from '../../rules/rule.ts';
import { isDataFile } from '../ignores/data-folders.ts';
import { appOutputIn } from '../ignores/generated.ts';
import { repositoryTopOf } from '../ignores/gitignore.ts';
import { matchesPath, type PathPattern, patternsAt } from '../patterns.ts';
import { picksUpChanges } from '../runtime/runtime.ts';
import type { Placement } from '../sources.ts';
import { filesOf, mountedSource } from '../sources.ts';
import type { Subject } from '../subject.ts';
import { isCode, isManifest, toolchainsIn } from '../toolchains.ts';
import type { Analysis } from './analysis.ts';
import { restartRules } from './restarts.ts';
import type { InferredRule } from './rule.ts';

/** A database runs these only when its data folder is empty, so a restart would change nothing. */
const runOnlyOnce = /^\/docker-entrypoint-initdb\.d(\/|$)/;

const settingsPatterns = 'yml yaml toml ini conf cnf cfg json xml properties hcl template'
  .split(' ')
  .map((each) => `**/*.${each}`);

/** A service's bind mounts and config files that hold the project's code or settings. `data` are the data folders. */
export function mountsOf({ project, service, recipe }: Subject, data: PathPattern[]): Placement[] {
  const configs = (service.configs ?? []).flatMap(({ source, target }): Bind[] => {
    const file = project.configs[source]?.file;
    return file ? [{ type: 'bind', source: file, target: posix.resolve('/', target ?? source), read_only: true }] : [];
  });
  const tops = [repositoryTopOf(project.dir) ?? project.dir, recipe?.build.context ?? project.dir];
  return [...(service.volumes ?? []).filter(isBind), ...configs].flatMap((bind) => {
    const kind = localHost.kindOf(bind.source);
    const isOwn = tops.some((top) => within(top, bind.source) !== undefined);
    const isNeighbour = isBesideProject(bind.source, project.dir);
    const isData = kind === 'file' ? isDataFile(bind) || isDatabaseFile(bind.source) : matchesPath(bind.source, data);
    if (
      !kind ||
      !(isOwn || isNeighbour) ||
      isData ||
      runOnlyOnce.test(bind.target) ||
      isInDependencyFolder(bind.target)
    )
      return [];
    if ([service.healthcheck?.test ?? []].flat().join(' ').includes(`${bind.target}/`)) return [];
    const source = mountedSource(bind.source);
    return isOwn || filesOf(source).some(isCode) ? [{ source, target: posix.resolve('/', bind.target) }] : [];
  });
}

/** A Compose file in a subfolder mounts code from beside it, or the project above it. A home folder is neither. */
function isBesideProject(file: string, projectDir: string): boolean {
  const relative = within(path.dirname(projectDir), file);
  return relative === '' ? toolchainsIn(file).length > 0 : relative !== undefined && !relative.startsWith('.');
}

/** A bind mount brings each save to the container, but a process that has read the file needs a restart too. */
export function mountedRules(analysis: Analysis): InferredRule[] {
  return analysis.mounts.flatMap((mount) => {
    const { source } = mount;
    const leftOut = [...analysis.leftOutOf(source), ...(source.isFolder ? writtenByApp(mount, analysis.subject) : [])];
    const { rules } = restartRules(mount, 'restart', leftOut, analysis);
    const isRebuilt = isManifest(source) && analysis.subject.sources.some((each) => each.path === source.path);
    if (source.isFolder || rules.length > 0 || analysis.isJob || isRebuilt) return rules;
    const reason = 'a mount of a single file keeps the old one when an editor replaces it';
    return [{ action: 'restart', path: source.path, reason }];
  });
}

/** A ready-made server may keep its state beside its settings, so there only the settings count. */
function writtenByApp({ source, target }: Placement, { service, recipe, runtime }: Subject): PathPattern[] {
  const isReadOnly = service.volumes?.some((mount) => posix.resolve('/', mount.target) === target && mount.read_only);
  if (isReadOnly) return [];
  const isReadyMade = !recipe && !runtime.servers.some((server) => picksUpChanges(server) || server.language);
  const holdsOnlySettings = isReadyMade && !filesOf(source).some(isCode);
  const others = holdsOnlySettings ? ['*', ...settingsPatterns.map((pattern) => `!${pattern}`)] : [];
  return [...patternsAt(source.path, others, 'the server may write it'), ...appOutputIn(source)];
}
