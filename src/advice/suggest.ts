import path, { posix } from 'node:path';
import type { Project, Service, WatchRule } from '../compose/model.ts';
import type { Stage } from '../rules/dockerfile.ts';
import { dockerfilePathOf } from '../rules/dockerignore.ts';
import { localHost, shownFrom, within } from '../rules/host.ts';
import { Recipe } from '../rules/recipe.ts';
import { isInDependencyFolder } from '../rules/rule.ts';
import { isBind, isReadOnly, mountAt } from './mounts.ts';
import { namedSources, type Source, sourceAt } from './sources.ts';
import { packageFileIn, startCommandOf, withScripts } from './start-command.ts';
import { buildOutput, settingsFolder, toolchains } from './toolchains.ts';
import { isManifest, type Runtime, type Treatment, treatmentOf } from './treatment.ts';
import { literal, usualIgnores } from './usual-ignores.ts';

export type SuggestedRule = Pick<WatchRule, 'action' | 'path' | 'target' | 'ignore'> & { note?: string };

export interface Suggestion {
  service: string;
  rules: SuggestedRule[];
  /** What was left out, and why. */
  notes: string[];
  /** The files whose edit, creation or removal could change the rules. */
  basis: string[];
}

interface Subject {
  project: Project;
  service: Service;
  recipe: Recipe;
  target: Stage;
  runtime: Runtime;
}

type Choice = Treatment & { source: Source; target?: string };

/** The rules that a service's Dockerfile calls for. Paths are absolute. */
export function suggestRules(project: Project, name: string): Suggestion {
  const none = (note: string): Suggestion => ({ service: name, rules: [], notes: [note], basis: [] });
  const service = project.services[name];
  if (service?.develop?.watch?.length) return none('already has watch rules');
  if (!service?.build) return none('has no build section');
  const recipe = Recipe.of(project, name);
  if (!recipe) return none('is not built from a folder of this machine');
  const dockerfile = dockerfilePathOf(service.build);
  if (dockerfile && !localHost.kindOf(dockerfile)) return none(`${recipe.name} does not exist`);
  const { target } = recipe;
  if (!target)
    return none(`${recipe.name} has no ${service.build.target ? `stage "${service.build.target}"` : 'FROM'}`);

  const named = namedSources(recipe, target);
  const subject = { project, service, recipe, target, runtime: runtimeOf(service, target, named) };
  const sources = [...named, ...named.flatMap((source) => passedOn(source, subject))];
  const choices = sources.flatMap((source) => choicesFor(source, subject));
  const mounted = choices.filter((choice) => choice.target && isBind(mountAt(service, choice.target)));
  const kept = choices.filter((choice) => !mounted.includes(choice) && !isCovered(choice, choices));

  const rules = kept.flatMap((choice) => globRuleFor(choice, kept) ?? ruleFor(choice, kept, subject));
  const unnamed = choices
    .filter(({ action }) => action !== 'rebuild')
    .flatMap(({ source }) => manifestsIn(source, named));
  for (const file of [...unnamed, ...(dockerfile ? [dockerfile] : [])]) {
    if (!rules.some((rule) => rule.path === file)) rules.push({ action: 'rebuild', path: file });
  }
  const notes = mounted
    .filter((choice) => !isCovered(choice, mounted))
    .map(
      (choice) => `${choice.target} is bind-mounted, so ${shownFrom(project.dir, choice.source.path)} needs no sync`,
    );
  if (rules.length === 0 && notes.length === 0) return none('copies nothing from the host');
  return {
    service: name,
    rules: rules.sort((a, b) => Number(a.action === 'rebuild') - Number(b.action === 'rebuild')),
    notes,
    basis: dockerfile ? [dockerfile] : [],
  };
}

function runtimeOf(service: Service, target: Stage, sources: Source[]): Runtime {
  const home = sources.map((source) => (source.isFolder ? source.path : path.dirname(source.path))).map(packageFileIn);
  const variables = [...target.env, ...Object.entries(service.environment ?? {})];
  return {
    command: withScripts(startCommandOf(service, target), home.find(({ scripts }) => scripts) ?? {}),
    environment: variables.map(([name, value]) => `${name}=${value}`).join(' '),
  };
}

/** The parts of a builder stage's source that the image gets as they are, such as templates. */
function passedOn(source: Source, { recipe, target }: Subject): Source[] {
  if (source.landings.length > 0) return [];
  const real = localHost.realPath(source.path);
  const folders: string[] = [];
  for (const { relative, isFolder } of source.contents) {
    if (!isFolder || buildOutput.test(relative) || isInDependencyFolder(relative)) continue;
    if (folders.some((folder) => relative.startsWith(`${folder}/`))) continue;
    if (recipe.landingsOf(path.join(real, relative), true).length > 0) folders.push(relative);
  }
  // The image asks for the folder itself, so the builder's commands are not its reason to be there.
  return folders.map((folder) => ({ ...sourceAt(path.join(source.path, folder), recipe, target), runs: [] }));
}

function choicesFor(source: Source, { service, runtime }: Subject): Choice[] {
  const treatment = treatmentOf(source, runtime);
  if (treatment.action === 'rebuild') return [{ source, ...treatment }];
  const isLocked = (target: string): boolean => isReadOnly(service, target) && !isBind(mountAt(service, target));
  if (source.landings.some(isLocked)) return [{ source, action: 'rebuild', note: 'the container is read-only there' }];
  // A settings file's other copies only came along with a folder.
  const settings = source.landings.filter((target) => settingsFolder.test(target));
  return (settings.length > 0 ? settings : source.landings).map((target) => ({ source, target, ...treatment }));
}

/** Whether a rule for a folder above it, or an earlier one for the same path, does the same job. */
function isCovered(choice: Choice, choices: Choice[]): boolean {
  return choices.some((other, index) => {
    const relative = within(other.source.path, choice.source.path);
    if (relative === undefined || other.action !== choice.action) return false;
    if (relative === '' ? index >= choices.indexOf(choice) : isManifest(choice.source)) return false;
    return choice.target === (other.target && posix.join(other.target, relative));
  });
}

/** Files that one wildcard names share a rule, which takes new ones too. The first of them stands for all. */
function globRuleFor(choice: Choice, choices: Choice[]): SuggestedRule[] | undefined {
  const { action, source, note } = choice;
  const target = choice.target && posix.dirname(choice.target);
  const kin = choices.filter((other) => other.source.glob === source.glob);
  const isAlike = (other: Choice): boolean =>
    other.action === action &&
    !isManifest(other.source) &&
    other.target === (target && posix.join(target, other.source.name));
  if (!source.glob || !kin.every(isAlike)) return undefined;
  return kin[0] === choice ? [{ action, path: source.glob, target, note }] : [];
}

function ruleFor(choice: Choice, choices: Choice[], subject: Subject): SuggestedRule {
  const { action, source, target, note } = choice;
  if (!source.isFolder) return { action, path: source.path, target, note };
  const others =
    target === undefined ? notWorthRebuilding(source, choices, subject) : mountedBeneath(source, target, subject);
  const ignore = [...new Set([...usualIgnores(source, subject.runtime.command), ...others])];
  return { action, path: source.path, target, ignore: ignore.length > 0 ? ignore : undefined, note };
}

function mountedBeneath(source: Source, target: string, { service }: Subject): string[] {
  const binds = (service.volumes ?? []).filter(isBind);
  return binds.flatMap((bind) => patternFor(source, within(target, bind.target, posix)));
}

/** What is synced instead, what only describes the project, and the data that containers write into it. */
function notWorthRebuilding(source: Source, choices: Choice[], { project }: Subject): string[] {
  const synced = choices.filter(({ action }) => action !== 'rebuild').map((choice) => choice.source.path);
  const hasCode = (folder: string): boolean =>
    source.contents.some(
      ({ relative }) =>
        within(folder, path.join(source.path, relative)) !== undefined &&
        toolchains.some((toolchain) => toolchain.source.test(relative)),
    );
  const data = Object.values(project.services)
    .flatMap((service) => (service.volumes ?? []).filter(isBind))
    .filter((bind) => !bind.read_only && localHost.kindOf(bind.source) !== 'file' && !hasCode(bind.source))
    .map((bind) => bind.source);
  const papers = [...project.configFiles, path.join(source.path, 'README.md')].filter((file) =>
    source.contents.some(({ relative }) => relative === within(source.path, file)),
  );
  return [...synced, ...data, ...papers].flatMap((file) => patternFor(source, within(source.path, file)));
}

function patternFor(source: Source, relative: string | undefined): string[] {
  if (!relative) return [];
  return [literal(relative) + (localHost.kindOf(path.join(source.path, relative)) === 'file' ? '' : '/')];
}

/** The manifests that come along with a folder, unless the Dockerfile has installed from others by then. */
function manifestsIn(source: Source, named: Source[]): string[] {
  const isWorkspace =
    packageFileIn(source.path).workspaces !== undefined ||
    source.contents.some(({ relative }) => relative === 'pnpm-workspace.yaml');
  return source.contents
    .filter(({ relative, isFolder }) => {
      const name = posix.basename(relative);
      if (isFolder || (name !== relative && !(isWorkspace && name === 'package.json'))) return false;
      const toolchain = toolchains.find(({ manifest }) => manifest.test(name));
      return toolchain && (!named.some(isManifest) || source.runs.some((run) => toolchain.installs.test(run)));
    })
    .map(({ relative }) => path.join(source.path, relative));
}
