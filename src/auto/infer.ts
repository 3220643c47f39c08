import path, { posix } from 'node:path';
import type { Project, Service, WatchRule } from '../compose/model.ts';
import { localHost, shownFrom, within } from '../host/paths.ts';
import { isDatabaseTarget } from '../rules/databases.ts';
import type { Stage } from '../rules/dockerfile.ts';
import { dockerfilePathOf } from '../rules/dockerignore.ts';
import { declaredMountAt, isBind, isReadOnly } from '../rules/mounts.ts';
import { Recipe } from '../rules/recipe.ts';
import { isInDependencyFolder } from '../rules/rule.ts';
import { filesNamedIn, generatorInputsIn, manifestsIn, missingLockOf } from './build-inputs.ts';
import { literal, usualIgnores } from './ignores/generated.ts';
import { gitignoresOf, listOf } from './ignores/gitignore.ts';
import { isAwaitedJob, restartsForBinds, sparingPapers, unheardIn } from './restarts.ts';
import { habitOf, type Runtime, runtimeOf } from './runtime/runtime.ts';
import { spellOut } from './runtime/start-command.ts';
import { type CopiedSource, copiedTo, namedSources, sourceAt } from './sources.ts';
import { buildOutput, settingsFolder, toolchains } from './toolchains.ts';
import { isManifest, type Treatment, treatmentOf } from './treatment.ts';

export type SuggestedRule = Pick<WatchRule, 'action' | 'path' | 'target' | 'ignore' | 'include'> & { note?: string };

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

const dataFolder = /\/(data|logs?|uploads|media|storage|cache|tmp)(\/|$)/;

type Choice = Treatment & { source: CopiedSource; target?: string };

/** The rules that a service's Dockerfile, command and bind mounts call for. Paths are absolute. */
export function suggestRules(project: Project, name: string): Suggestion {
  const service = project.services[name] ?? {};
  if (service.develop?.watch?.length)
    return { service: name, rules: [], notes: ['already has watch rules'], basis: [] };
  const recipe = Recipe.of(project, name);
  const dockerfile = recipe && dockerfilePathOf(recipe.build);
  const target = recipe?.target;
  const named = recipe && target ? namedSources(recipe, target).map(withScriptsSpeltOut) : [];
  const runtime = runtimeOf(service, target, (file) => copiedTo(file, named), recipe?.build.context ?? project.dir);
  const built =
    recipe && target
      ? rulesForBuild(named, { project, service, recipe, target, runtime })
      : { rules: [], notes: [whyUnread(service, recipe)] };

  // A job reads its files anew when it is next run, and a restart would run a migration at every save.
  const all = isAwaitedJob(project, name)
    ? built.rules.map((rule): SuggestedRule => (rule.action === 'sync+restart' ? { ...rule, action: 'sync' } : rule))
    : [...restartsForBinds(project, service, runtime), ...built.rules];
  if (dockerfile && target) all.push({ action: 'rebuild', path: dockerfile });
  const isSame = (a: SuggestedRule, b: SuggestedRule): boolean =>
    a.action === b.action && a.path === b.path && a.target === b.target;
  const rules = all
    .filter((rule) => all.find((other) => isSame(rule, other)) === rule)
    .sort((a, b) => Number(a.action === 'rebuild') - Number(b.action === 'rebuild'));
  const notes = rules.length === 0 && built.notes.length === 0 ? ['copies nothing from the host'] : built.notes;
  const gitignores = named.flatMap((source) => (source.isFolder ? gitignoresOf(source.path, [], project.dir) : []));
  const basis = [dockerfile ?? [], runtime.packageFiles, runtime.shellScripts, gitignores].flat();
  return { service: name, rules, notes: rules.length > 0 && !target ? [] : notes, basis };
}

function whyUnread({ build }: Service, recipe: Recipe | undefined): string {
  if (!build) return 'has no build section';
  if (!recipe) return 'is not built from a folder of this machine';
  const dockerfile = dockerfilePathOf(build);
  if (dockerfile && !localHost.kindOf(dockerfile)) return `${recipe.name} does not exist`;
  return `${recipe.name} has no ${build.target ? `stage "${build.target}"` : 'FROM'}`;
}

/** So that `npm run generate` shows its generator. */
function withScriptsSpeltOut(source: CopiedSource): CopiedSource {
  if (!source.isFolder) return source;
  const scripts = source.runs.flatMap((run) => spellOut(run, source.path, () => undefined).commands);
  return { ...source, scripts: scripts.map(({ text }) => text) };
}

function rulesForBuild(named: CopiedSource[], subject: Subject): Pick<Suggestion, 'rules' | 'notes'> {
  const { project, service, recipe, target } = subject;
  const sources = [...named, ...named.flatMap((source) => passedOn(source, subject))];
  const choices = sources.flatMap((source) => choicesFor(source, subject));
  const mounted = choices.filter((choice) => choice.target && isBind(declaredMountAt(service, choice.target)));
  const kept = choices.filter((choice) => !mounted.includes(choice) && !isCovered(choice, choices));
  const rules = kept.flatMap((choice) => globRuleFor(choice, kept) ?? rulesFor(choice, kept, subject));

  const synced = choices.filter(({ action }) => action !== 'rebuild').map(({ source }) => source);
  const isReloading = habitOf(subject.runtime, undefined) === 'reloads';
  const inputs = synced.flatMap((source) => [
    ...manifestsIn(source, named),
    ...generatorInputsIn(source, [...source.runs, ...(source.scripts ?? [])], isReloading),
    ...filesNamedIn(source),
  ]);
  const rebuilding = [...rules.filter(({ action }) => action === 'rebuild').map((rule) => rule.path), ...inputs];
  // A workspace has one lock file, at its top.
  const isMember = (file: string): boolean =>
    rebuilding.some(
      (other) => other !== file && path.basename(other) === path.basename(file) && within(path.dirname(other), file),
    );
  const locks = rebuilding
    .filter((file) => !isMember(file))
    .flatMap((file) => missingLockOf(file, (lock) => sourceAt(lock, recipe, target).runs));
  const notes = mounted
    .filter((choice) => !isCovered(choice, mounted))
    .map(
      (choice) => `${choice.target} is bind-mounted, so ${shownFrom(project.dir, choice.source.path)} needs no sync`,
    );
  return {
    rules: [...rules, ...[...inputs, ...locks].map((file) => ({ action: 'rebuild' as const, path: file }))],
    notes,
  };
}

/** The parts of a builder stage's source that the image gets as they are, such as templates. */
function passedOn(source: CopiedSource, { recipe, target }: Subject): CopiedSource[] {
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

function choicesFor(source: CopiedSource, { service, runtime }: Subject): Choice[] {
  const treatment = treatmentOf(source, runtime);
  if (treatment.action === 'rebuild') return [{ source, ...treatment }];
  const isLocked = (target: string): boolean =>
    isReadOnly(service, target) && !isBind(declaredMountAt(service, target));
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

function rulesFor(choice: Choice, choices: Choice[], subject: Subject): SuggestedRule[] {
  const { action, source, target, note } = choice;
  const { project, runtime } = subject;
  if (!source.isFolder) return [{ action, path: source.path, target, note }];
  const others =
    target === undefined ? notWorthRebuilding(source, choices, subject) : mountedBeneath(source, target, subject);
  const ignore = [
    ...new Set([
      ...usualIgnores(source, runtime.command, project.dir),
      ...others,
      ...dataIn(source, project, target === undefined),
    ]),
  ];
  const rule = { action, path: source.path, target, ignore: ignore.length > 0 ? ignore : undefined, note };
  if (target === undefined) return [rule];
  if (action === 'sync+restart') return sparingPapers(rule, source, runtime);

  // A reloader does not run the generators that the container started with.
  const ignored = listOf(ignore);
  const unheard = [...unheardIn(source, runtime), ...generatorInputsIn(source, [runtime.command], true)];
  const restarts = unheard.flatMap((file) => {
    const relative = within(source.path, file) ?? '';
    const inner = posix.join(target, relative.replace(/\*[^/]*$/, ''));
    const part = { ...sourceAt(file, subject.recipe, subject.target), runs: [] };
    return ignored.matches(relative)
      ? []
      : rulesFor({ action: 'sync+restart', source: part, target: inner }, choices, subject);
  });
  return [rule, ...restarts.filter((each) => each.action !== 'sync')];
}

function mountedBeneath(source: CopiedSource, target: string, { service }: Subject): string[] {
  const binds = (service.volumes ?? []).filter(isBind);
  return binds.flatMap((bind) => patternFor(source, within(target, bind.target, posix)));
}

/** What is synced instead, and what only describes the project. */
function notWorthRebuilding(source: CopiedSource, choices: Choice[], { project }: Subject): string[] {
  const synced = choices.filter(({ action }) => action !== 'rebuild').map((choice) => choice.source.path);
  const papers = [...project.configFiles, path.join(source.path, 'README.md')].filter((file) =>
    source.contents.some(({ relative }) => relative === within(source.path, file)),
  );
  return [...synced, ...papers].flatMap((file) => patternFor(source, within(source.path, file)));
}

/** The folders that containers write to through bind mounts. Where a miss costs a rebuild, any without code counts. */
function dataIn(source: CopiedSource, project: Project, isCostly: boolean): string[] {
  const hasCode = (folder: string): boolean =>
    source.contents.some(
      ({ relative }) =>
        within(folder, path.join(source.path, relative)) !== undefined &&
        (/\.(html?|css)$/.test(relative) || toolchains.some((toolchain) => toolchain.source.test(relative))),
    );
  return Object.values(project.services)
    .flatMap((service) => (service.volumes ?? []).filter(isBind))
    .filter((bind) => !bind.read_only && localHost.kindOf(bind.source) !== 'file' && !hasCode(bind.source))
    .filter((bind) => isCostly || isDatabaseTarget(bind.target) || dataFolder.test(bind.target))
    .flatMap((bind) => patternFor(source, within(source.path, bind.source)));
}

function patternFor(source: CopiedSource, relative: string | undefined): string[] {
  if (!relative) return [];
  return [literal(relative) + (localHost.kindOf(path.join(source.path, relative)) === 'file' ? '' : '/')];
}
