import { posix } from 'node:path';
import type { Project, WatchRule } from '../compose/model.ts';
import { actions } from '../events/actions.ts';
import { type Host, localHost, shownFrom, within } from '../host/paths.ts';
import { isInGit, isTemporary } from './clutter.ts';
import { hasLocalContext, readDockerignore } from './dockerignore.ts';
import { splitGlob } from './glob-path.ts';
import { PatternList } from './ignore.ts';
import { type Pattern, parsePattern } from './pattern.ts';
import type { Exclusion, Rule } from './rule.ts';

type PatternKey = 'ignore' | 'include' | 'x-sync-back';

/** One reason to leave paths out. */
interface Filter {
  rejects(relative: string, isFolder: boolean): boolean;
  /** True where it rejects everything beneath a folder. */
  excludesAllIn(folder: string): boolean;
  reason(relative: string): Exclusion;
}

const clutter: Filter = {
  rejects: (relative, isFolder) => isInGit(relative) || (!isFolder && isTemporary(relative)),
  excludesAllIn: isInGit,
  reason: (relative) => ({ by: isInGit(relative) ? 'git' : 'temporary' }),
};

/** A service's rules, and the ignore files that they depend on, existing or not. */
export function resolveRules(
  project: Project,
  service: string,
  host: Host = localHost,
): { rules: Rule[]; sources: string[] } {
  const { build, develop } = project.services[service] ?? {};
  if (!develop?.watch?.length) return { rules: [], sources: [] };
  const context = hasLocalContext(build, host)
    ? { dir: build.context, ...readDockerignore(build, project.dir, host) }
    : undefined;

  const names: string[] = [];
  const rules = develop.watch.map((written, index): Rule => {
    const placeOf = (...rest: (string | number)[]): string | undefined =>
      written.inferred ? undefined : project.placeOf(['services', service, 'develop', 'watch', index, ...rest]);
    const { bind } = written;
    const { root: writtenRoot, glob } = bind ? { root: written.path } : splitGlob(written.path, placeOf('path'), host);
    const root = host.realPath(writtenRoot);
    const listOf = (key: PatternKey): PatternList => {
      const prefixes = bind || written.inferred ? [] : [shownFrom(project.dir, writtenRoot, host.path), writtenRoot];
      const patterns = [written[key] ?? []]
        .flat()
        .flatMap((text, at) =>
          text.trim() === ''
            ? []
            : variantsOf(parsePattern(text, placeOf(key, at), host.path.sep), prefixes, key, host),
        );
      return new PatternList(patterns);
    };

    const [ignore, include] = [listOf('ignore'), listOf('include')];
    const filters = [
      clutter,
      ...(glob ? [only(glob, 'glob')] : []),
      ...(ignore.patterns.length > 0 ? [without(ignore, 'ignore', (relative) => relative)] : []),
      ...dockerignoreFilters(written, [root, writtenRoot], context, host),
      ...(include.patterns.length > 0 ? [only(include, 'include')] : []),
    ];

    const isSelective = glob !== undefined || include.patterns.length > 0;
    const settings = settingsOf(written);
    const name = `${settings.action} ${root} ${settings.target ?? ''}`;
    const key = `${names.filter((other) => other === name).length} ${name}`;
    names.push(name);
    const selected = selection(filters, isSelective);
    const back = syncBack(listOf('x-sync-back'), selected, host.path.basename(writtenRoot));
    return {
      service,
      index,
      key,
      root,
      writtenRoot,
      bind,
      isTwoWay: written.isTwoWay,
      ...settings,
      ...selected,
      ...back,
    };
  });
  return { rules, sources: context?.sources ?? [] };
}

/** A bind mount shows what the build ignores, so the rules that `--sync-binds` and `--auto` make for one have none. */
function dockerignoreFilters(
  { bind, inferred, action }: WatchRule,
  [root, writtenRoot]: [string, string],
  context: { dir: string; ignored: PatternList } | undefined,
  host: Host,
): Filter[] {
  if (!context?.ignored.patterns.length || bind || (inferred && action === 'restart')) return [];
  const inContext =
    toContextPath(root, host.realPath(context.dir), host) ?? toContextPath(writtenRoot, context.dir, host);
  return inContext ? [without(context.ignored, 'dockerignore', inContext)] : [];
}

function settingsOf({
  action,
  target,
  initial_sync,
  exec,
  'x-before-restart': before,
}: WatchRule): Pick<Rule, 'action' | 'target' | 'initialSync' | 'exec' | 'beforeRestart'> {
  const syncs = actions[action].syncs && target !== undefined;
  return {
    action,
    target: syncs ? posix.join('/', target.replace(/(^|\/)\.$/, '/')) : undefined,
    initialSync: initial_sync,
    exec,
    beforeRestart: before ? { command: Array.isArray(before) ? before : ['sh', '-c', before] } : undefined,
  };
}

function selection(filters: Filter[], isSelective: boolean): Pick<Rule, 'takes' | 'enters' | 'exclusionOf'> {
  const rejecting = (relative: string, isFolder: boolean): Filter | undefined =>
    // A rule whose path is one file always takes it, whatever the patterns say.
    relative === '' && !isFolder ? undefined : filters.find((filter) => filter.rejects(relative, isFolder));
  const excludingAll = (folder: string): Filter | undefined => filters.find((filter) => filter.excludesAllIn(folder));
  const takes = (relative: string, isFolder: boolean): boolean =>
    !(isFolder && isSelective) && !rejecting(relative, isFolder);
  return {
    takes,
    enters: (folder) => !excludingAll(folder),
    exclusionOf(relative, isFolder) {
      if (takes(relative, isFolder)) return undefined;
      return (isFolder ? excludingAll(relative) : rejecting(relative, false))?.reason(relative);
    },
  };
}

/** Where the rule's path is one file, the patterns are tried on its name. */
function syncBack(
  list: PatternList,
  { takes, enters }: Pick<Rule, 'takes' | 'enters'>,
  rootName: string,
): Pick<Rule, 'hasSyncBack' | 'syncsBack'> {
  return {
    hasSyncBack: list.patterns.some(({ negated }) => !negated),
    syncsBack: (relative, isFolder) =>
      isFolder
        ? list.beneath(relative) !== 'none' && enters(relative)
        : list.matches(relative || rootName) && takes(relative, false),
  };
}

/** `pathOf` gives the path that the list knows, or undefined for a path that the list does not apply to. */
function without(
  list: PatternList,
  by: 'ignore' | 'dockerignore',
  pathOf: (relative: string) => string | undefined,
): Filter {
  return {
    rejects(relative) {
      const path = pathOf(relative);
      return path !== undefined && list.matches(path);
    },
    excludesAllIn(folder) {
      const path = pathOf(folder);
      return path !== undefined && list.beneath(path) === 'all';
    },
    reason: (relative) => ({ by, pattern: list.verdictOn(pathOf(relative) ?? '') }),
  };
}

function only(list: PatternList, by: 'glob' | 'include'): Filter {
  return {
    rejects: (relative) => !list.matches(relative),
    excludesAllIn: (folder) => list.beneath(folder) === 'none',
    reason: (relative) => ({ by, pattern: list.verdictOn(relative) }),
  };
}

/** Turns paths from a rule's root into paths from the build context, where one lies in the other. */
function toContextPath(
  root: string,
  context: string,
  host: Host,
): ((relative: string) => string | undefined) | undefined {
  const prefix = within(context, root, host.path);
  if (prefix !== undefined) return (relative) => (prefix && relative ? `${prefix}/${relative}` : prefix || relative);
  const inner = within(root, context, host.path);
  return inner === undefined ? undefined : (relative) => within(inner, relative, posix);
}

/** The pattern itself and, where it starts with the rule's own path, what remains after that. */
function variantsOf(pattern: Pattern, prefixes: string[], key: PatternKey, host: Host): Pattern[] {
  const globs = [pattern.glob];
  for (const prefix of prefixes) {
    const rest = within(parsePattern(`./${prefix}`, undefined, host.path.sep).glob, pattern.glob, posix);
    if (rest !== undefined) globs.push(rest || '.');
  }
  // Naming the root itself includes everything. As in Docker, it ignores nothing.
  return [...new Set(globs)].map((glob) => ({ ...pattern, glob: glob === '.' && key !== 'ignore' ? '**' : glob }));
}
