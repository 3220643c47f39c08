import path, { posix } from 'node:path';
import { Workspaces } from '../auto/commands/workspace.ts';
import { sampleTree, type TreeEntry } from '../auto/files.ts';
import { isJob } from '../auto/rules/analysis.ts';
import { runtimeOf, startCommandOf } from '../auto/runtime/runtime.ts';
import type { AttributePath, Project, Service, WatchRule } from '../compose/model.ts';
import { actions } from '../events/actions.ts';
import type { NoticeEvent } from '../events/events.ts';
import { localHost, shownFrom, within } from '../host/paths.ts';
import { type Stage, stagesBehind } from '../rules/dockerfile.ts';
import { declaredMountAt } from '../rules/mounts.ts';
import { Recipe } from '../rules/recipe.ts';
import { resolveRules } from '../rules/resolve.ts';
import { destinationOf, hostPathOf, type Rule, relativeOf, relativeToRoot } from '../rules/rule.ts';
import { unknown } from '../rules/shell-words.ts';
import { addedRuleNotices } from './added-rules.ts';
import { hiddenPackageWarnings } from './hidden-packages.ts';

interface Subject {
  rule: Rule;
  written: WatchRule;
  /** All the rules of the service. */
  rules: Rule[];
  service: Service;
  recipe: Recipe | undefined;
  project: Project;
  kind: 'file' | 'folder' | undefined;
  /** The rule's root, for the user. */
  name: string;
}

interface Warning {
  at: AttributePath;
  message: string;
  hint: string;
}

/** These run at every start, so each looks at no more paths than this. */
const sampleSize = 200;

/** Tests, tools, and scripts for the browser. */
const notRunByApp = /(^|\/)(tests?|__tests__|spec|e2e|cypress|scripts|migrations|public|static|assets)\//;

const checks: ((subject: Subject) => Warning | undefined)[] = [
  excludedEntirely,
  misspelt,
  bracesInPattern,
  includeOnlyAtTop,
  targetElsewhere,
  onlyInAnotherStage,
  neverReloaded,
];

/** The notices to show when a project is loaded: the rules that flags added, and warnings about written ones. */
export function ruleWarnings(project: Project): NoticeEvent[] {
  return [...addedRuleNotices(project), ...writtenRuleWarnings(project), ...hiddenPackageWarnings(project)];
}

/** The first thing wrong with each rule that cannot do what it seems to. */
function writtenRuleWarnings(project: Project): NoticeEvent[] {
  return Object.entries(project.services).flatMap(([serviceName, service]) => {
    const { rules } = resolveRules(project, serviceName);
    const recipe = rules.length > 0 ? Recipe.of(project, serviceName) : undefined;
    return rules.flatMap((rule): NoticeEvent[] => {
      const written = service.develop?.watch?.[rule.index] as WatchRule;
      if (written.inferred || written.bind) return [];
      const name = shownFrom(project.dir, rule.writtenRoot);
      const subject = { rule, written, rules, service, recipe, project, name, kind: localHost.kindOf(rule.root) };
      for (const check of checks) {
        const warning = check(subject);
        if (!warning) continue;
        const place = project.placeOf(['services', serviceName, 'develop', 'watch', rule.index, ...warning.at]);
        return [
          {
            type: 'notice',
            level: 'warning',
            service: serviceName,
            place,
            message: warning.message,
            hint: warning.hint,
          },
        ];
      }
      return [];
    });
  });
}

function excludedEntirely({ rule, kind, name }: Subject): Warning | undefined {
  const isFolder = kind ? kind === 'folder' : !path.basename(rule.root).includes('.');
  if (!isFolder || rule.enters('')) return undefined;
  const { by, pattern } = rule.exclusionOf('', true) ?? rule.exclusionOf('any', false) ?? {};
  if (!pattern || (by !== 'dockerignore' && by !== 'ignore')) return undefined;
  return {
    at: ['path'],
    message: `this rule never fires: "${pattern.text}" at ${pattern.place} excludes all of ${name}`,
    hint:
      by === 'ignore'
        ? 'narrow that pattern'
        : 'remove that line, add an exception with "!" after it, or name single files in the rule',
  };
}

// A path may not exist yet, so only a different case, swapped letters or a plural count as a typo.
function misspelt({ rule, kind, name }: Subject): Warning | undefined {
  if (kind) return undefined;
  const lettersOf = (word: string): string =>
    word
      .toLowerCase()
      .replace(/s$/, '')
      .replace(/[a-z]+/g, (run) => [...run].sort().join(''));
  const wanted = path.basename(rule.root);
  const near = localHost.namesIn(path.dirname(rule.root)).find((entry) => lettersOf(entry) === lettersOf(wanted));
  if (!near || near === wanted) return undefined;
  return {
    at: ['path'],
    message: `${name} does not exist`,
    hint: `did you mean ${posix.join(posix.dirname(name), near)}?`,
  };
}

function bracesInPattern({ written }: Subject): Warning | undefined {
  for (const key of ['ignore', 'include'] as const) {
    for (const [index, pattern] of (written[key] ?? []).entries()) {
      const [, before, options, after] = /^(.*?)\{([^{}]*,[^{}]*)\}(.*)$/.exec(pattern) ?? [];
      if (options === undefined) continue;
      const patterns = options.split(',').map((option) => `"${before}${option}${after}"`);
      return {
        at: [key, index],
        message: `"${pattern}" matches only names with braces in them, as in .dockerignore`,
        hint: `write one pattern for each: ${patterns.join(', ')}`,
      };
    }
  }
  return undefined;
}

function includeOnlyAtTop({ rule, written, kind, name }: Subject): Warning | undefined {
  const include = written.include ?? [];
  if (kind !== 'folder' || !include.some((pattern) => /^\*\.\w+$/.test(pattern))) return undefined;
  const files = sampleTree(rule.root, () => true, sampleSize).filter(({ isFolder }) => !isFolder);
  for (const [index, pattern] of include.entries()) {
    const alike = /^\*\.\w+$/.test(pattern) ? files.filter(({ relative }) => relative.endsWith(pattern.slice(1))) : [];
    const missed = alike.find(({ relative }) => rule.exclusionOf(relative, false)?.by === 'include');
    if (!missed || alike.some(({ relative }) => rule.takes(relative, false))) continue;
    return {
      at: ['include', index],
      message: `"${pattern}" looks only at the top of ${name}, so it misses ${missed.relative}`,
      hint: `write "**/${pattern}" to match at any depth`,
    };
  }
  return undefined;
}

function targetElsewhere(subject: Subject): Warning | undefined {
  const { rule, rules, service, recipe, name } = subject;
  const stage = recipe?.target;
  if (!recipe || !stage || rule.target === undefined) return undefined;
  const copied = sampleOf(subject)
    .map((found) => ({ ...found, landings: recipe.landingsOf(hostPathOf(rule, found.relative), found.isFolder) }))
    .filter(({ landings }) => landings.length > 0);
  // A second rule for the same path shows that the first is a deliberate extra copy.
  const twins = rules.filter((other) => other.root === rule.root && other.target !== undefined);
  const agrees = copied.some(({ relative, isFolder, landings }) =>
    landings.some(
      ({ path }) => path.includes(unknown) || twins.some((twin) => destinationOf(twin, relative, isFolder) === path),
    ),
  );
  const [first] = copied;
  const landing = first?.landings.findLast(({ likely }) => likely);
  if (agrees || !first || !landing) return undefined;

  const destination = destinationOf(rule, first.relative, first.isFolder);
  if (declaredMountAt(service, destination) !== declaredMountAt(service, landing.path)) return undefined;
  if (isUsed(destination, landing.path, subject, stage)) return undefined;
  const keepsName = landing.path.endsWith(`/${first.relative}`) || first.relative === '';
  const target = posix.resolve(landing.path.slice(0, landing.path.length - first.relative.length) || '/');
  return {
    at: ['target'],
    message: `${posix.join(name, first.relative)} is synced to ${destination}, but ${recipe.name}:${landing.line} copies it to ${landing.path}`,
    hint: keepsName
      ? `if the app reads it there, write  target: ${target}`
      : 'give it a rule of its own with that target',
  };
}

function onlyInAnotherStage(subject: Subject): Warning | undefined {
  const { rule, service, recipe, name } = subject;
  const stage = recipe?.target;
  if (!recipe || !stage || rule.target === undefined || !['restart', undefined].includes(actions[rule.action].followUp))
    return undefined;
  const sample = sampleOf(subject);
  const landings = (found: TreeEntry, where: Stage): string[] =>
    recipe.landingsOf(hostPathOf(rule, found.relative), found.isFolder, where).map(({ path }) => path);
  if (sample.some((found) => landings(found, stage).length > 0)) return undefined;
  const builder = stagesBehind(stage).find((other) =>
    sample.some((found) => landings(found, other).includes(destinationOf(rule, found.relative, found.isFolder))),
  );
  // What a stage hands on from beneath the target may be the user's own files.
  const handsOn = stage.steps.some(
    (step) => step.kind !== 'RUN' && within(rule.target ?? '', step.destination, posix) !== undefined,
  );
  if (!builder || handsOn || declaredMountAt(service, rule.target)) return undefined;
  return {
    at: ['action'],
    message: `${name} is only used by stage "${builder.name}" of ${recipe.name}, so syncing it changes nothing that runs`,
    hint: 'use  action: rebuild, or set build.target to a stage that runs the sources',
  };
}

function neverReloaded(subject: Subject): Warning | undefined {
  const { rule, rules, service, recipe, name, project } = subject;
  if (rule.action !== 'sync') return undefined;
  const syncedTo = (containerPath: string): string | undefined =>
    rules
      .flatMap((each) => {
        const relative = relativeOf(each, containerPath);
        return relative === undefined ? [] : [hostPathOf(each, relative)];
      })
      .find(localHost.kindOf);
  // The manifest is seldom synced, and is most likely at the top of the build context.
  const besideDockerfile = (containerPath: string): string | undefined => {
    const relative = within(service.working_dir ?? recipe?.target?.workdir ?? '/', containerPath, posix);
    const file = recipe && relative !== undefined ? path.join(recipe.build.context, relative) : undefined;
    return file && localHost.kindOf(file) ? file : undefined;
  };
  const view = { workspaces: new Workspaces(), hostPathOf: (file: string) => syncedTo(file) ?? besideDockerfile(file) };
  const runtime = runtimeOf(service, recipe?.target, view);
  // A container that idles ran its earlier commands only to prepare.
  const plain = runtime.servers.filter(({ kind, command }) => kind === 'plain' && command.staysRunning);
  const languages = plain.flatMap(({ language }) => language ?? []);
  if (languages.length === 0 || isJob({ project, name: rule.service, runtime })) return undefined;
  const isCode = ({ relative, isFolder }: TreeEntry): boolean =>
    !isFolder &&
    !notRunByApp.test(posix.join(name, relative)) &&
    languages.some(({ source }) => source.test(relative || name));
  const isActedOn = ({ relative }: TreeEntry): boolean =>
    rules.some((other) => {
      const there = other.action === 'sync' ? undefined : relativeToRoot(other, hostPathOf(rule, relative));
      return there !== undefined && other.takes(there, false);
    });
  const code = sampleOf(subject).filter(isCode);
  if (!code[0] || code.some(isActedOn)) return undefined;
  return {
    at: ['action'],
    message: `the command does not seem to reload, so the app would go on running the old ${posix.join(name, code[0].relative)}`,
    hint: 'use  action: sync+restart, or run the app under a reloader',
  };
}

/** The root and the first paths beneath it, as far as the rule takes them. */
function sampleOf({ rule, kind }: Subject): TreeEntry[] {
  if (!kind) return [];
  const beneath = kind === 'folder' && rule.enters('') ? sampleTree(rule.root, rule.enters, sampleSize) : [];
  return [{ relative: '', isFolder: kind === 'folder' }, ...beneath].filter(({ relative, isFolder }) =>
    rule.takes(relative, isFolder),
  );
}

/** Whether the build moves or links files to the destination, or a command reads them there. */
function isUsed(destination: string, landing: string, { rule, service }: Subject, stage: Stage): boolean {
  const moves = stage.steps.flatMap((step) =>
    step.kind === 'RUN' ? (step.command.match(/\b(cp|mv|ln|rsync)\s[^&;\n]*/g) ?? []) : [],
  );
  const workdir = service.working_dir ?? stage.workdir;
  const pathsIn = (text: string): string[] =>
    text.split(/[\s"'=]+/).flatMap((word) => (word.includes('/') ? [posix.resolve(workdir, word)] : []));
  const isBeneath = (folder: string, file: string): boolean => within(folder, file, posix) !== undefined;
  const isMoved = pathsIn(moves.join(' ')).some((word) => word !== '/' && isBeneath(word, destination));
  const isRead = [
    ...pathsIn(`${startCommandOf(service, stage).join(' ')} ${rule.exec?.command.join(' ')}`),
    service.working_dir ?? '/',
  ].some((word) => isBeneath(destination, word) && !isBeneath(landing, word) && !isBeneath(word, landing));
  return isMoved || isRead;
}
