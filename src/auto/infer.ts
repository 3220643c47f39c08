import path, { posix } from 'node:path';
import type { Project, RestartMode, Service } from '../compose/model.ts';
import { localHost, shownFrom, within } from '../host/paths.ts';
import { dockerfilePathOf } from '../rules/dockerignore.ts';
import { declaredMountAt, isBind } from '../rules/mounts.ts';
import { Workspaces } from './commands/workspace.ts';
import type { Evidence } from './evidence/store.ts';
import { gitignoresOf } from './ignores/gitignore.ts';
import { compile } from './patterns.ts';
import { restartModeOf } from './restart-mode.ts';
import { type Analysis, analyse } from './rules/analysis.ts';
import { copiedRules } from './rules/copied.ts';
import { mountedRules } from './rules/mounted.ts';
import { rebuildRules } from './rules/rebuilds.ts';
import type { InferredRule } from './rules/rule.ts';
import { picksUpChanges } from './runtime/runtime.ts';
import { type Subject, subjectOf } from './subject.ts';
import { isManifest } from './toolchains.ts';

/** The watch rules for one service, and what else `init` and `--auto` have to say about it. */
export interface Inference {
  service: string;
  rules: InferredRule[];
  /** The value for `x-restart`, where the service has none and one is known to be safe. */
  restart?: RestartMode;
  /** What was left out, and why. */
  notes: string[];
  /** What only the built image or the running container could tell. */
  unchecked: string[];
  /** The files whose edit, creation or removal could change the rules. */
  basis: string[];
}

/** Infers the rules of these services from their Dockerfiles, commands and bind mounts, and from the evidence. */
export function inferRules(project: Project, evidence: Evidence, names = Object.keys(project.services)): Inference[] {
  const workspaces = new Workspaces();
  const all = names.map((name) => {
    if (project.services[name]?.develop?.watch?.length)
      return { builder: name, service: name, rules: [], notes: ['already has watch rules'], unchecked: [], basis: [] };
    const subject = subjectOf(project, name, workspaces, evidence[name]);
    return { builder: subject.builder, ...inferService(subject) };
  });
  const dockerfiles = dockerfilesOf(project);
  // A service that runs another's image cannot rebuild it, so its rebuild rules go to that service.
  return all.map(({ builder, ...inference }) => {
    const sharers = all.filter((other) => other.builder === inference.service && other.service !== builder);
    const adopted = inference.rules.length > 0 ? sharers.flatMap(({ rules }) => rules.filter(isRebuild)) : [];
    const own = inference.rules.filter((rule) => builder === inference.service || !isRebuild(rule));
    return { ...inference, rules: withoutRepeats([...own, ...adopted], dockerfiles) };
  });
}

export function inferService(subject: Subject): Inference {
  const analysis = analyse(subject);
  const all = withGlobs([...mountedRules(analysis), ...copiedRules(analysis), ...rebuildRules(analysis)], subject);
  const rules = withoutRepeats(all, dockerfilesOf(subject.project)).sort(
    (a, b) => Number(isRebuild(a)) - Number(isRebuild(b)),
  );
  return {
    service: subject.name,
    rules,
    restart: restartModeOf(analysis),
    notes: notesOn(analysis, rules),
    unchecked: rules.length > 0 ? uncheckedOf(analysis) : [],
    basis: basisOf(analysis),
  };
}

function isRebuild({ action }: InferredRule): boolean {
  return action === 'rebuild';
}

function dockerfilesOf({ services }: Project): string[] {
  return Object.values(services).flatMap(({ build }) => (build && dockerfilePathOf(build)) ?? []);
}

/**
 * Drops a rule that an earlier one equals, and a rebuild for sources that the rule for a folder above them takes. A
 * Dockerfile keeps its own rule, because `.dockerignore` often hides it from the rule for a folder.
 */
function withoutRepeats(rules: InferredRule[], dockerfiles: string[]): InferredRule[] {
  const keyOf = ({ action, path: root, target, ignore, beforeRestart }: InferredRule): string =>
    JSON.stringify([action, root, target, ignore?.map(({ text }) => text), beforeRestart]);
  const takes = (outer: InferredRule, { path: file }: InferredRule): boolean => {
    const relative = within(outer.path, file);
    const isKept =
      dockerfiles.includes(file) ||
      isManifest({ name: path.basename(file), isFolder: false }) ||
      localHost.kindOf(file) !== 'file';
    return isRebuild(outer) && Boolean(relative) && !isKept && !compile(outer.ignore ?? []).matches(relative ?? '');
  };
  return rules.filter(
    (rule) =>
      rules.find((other) => keyOf(other) === keyOf(rule)) === rule &&
      !(isRebuild(rule) && rules.some((other) => takes(other, rule))),
  );
}

/** Files that one wildcard of the Dockerfile names share a rule, which then takes new ones too. */
function withGlobs(rules: InferredRule[], { sources }: Subject): InferredRule[] {
  return rules.map((rule) => {
    const source = sources.find((each) => each.path === rule.path);
    const target = rule.target && posix.dirname(rule.target);
    const isAlike = (other: (typeof sources)[number]): boolean =>
      !isManifest(other) &&
      rules.some(
        ({ action, path: file, target: place }) =>
          action === rule.action && file === other.path && place === (target && posix.join(target, other.name)),
      );
    const isShared = source?.glob !== undefined && sources.filter(({ glob }) => glob === source.glob).every(isAlike);
    return isShared ? { ...rule, path: source.glob as string, target } : rule;
  });
}

function notesOn({ subject }: Analysis, rules: InferredRule[]): string[] {
  const { project, service, recipe, copies } = subject;
  if (!recipe?.target) return rules.length > 0 && !service.build ? [] : [whyUnread(service, subject)];
  const mounted = copies.filter(
    ({ source, target }) => !isManifest(source) && isBind(declaredMountAt(service, target)),
  );
  const outermost = mounted.filter((copy) => !mounted.some((other) => within(other.source.path, copy.source.path)));
  const notes = outermost.map(
    ({ source, target }) => `${target} is bind-mounted, so ${shownFrom(project.dir, source.path)} needs no sync`,
  );
  return rules.length === 0 && notes.length === 0 ? ['copies nothing from the host'] : notes;
}

function whyUnread({ build }: Service, { recipe }: Subject): string {
  if (!build) return 'has no build section';
  if (!recipe) return 'is not built from a folder of this machine';
  const dockerfile = dockerfilePathOf(build);
  if (dockerfile && !localHost.kindOf(dockerfile)) return `${recipe.name} does not exist`;
  return `${recipe.name} has no ${build.target ? `stage "${build.target}"` : 'FROM'}`;
}

function uncheckedOf({ subject, steps }: Analysis): string[] {
  const { evidence, runtime, copies } = subject;
  if (evidence.image) return [];
  const isUnsure = runtime.servers.some((server) => !picksUpChanges(server));
  const installs = steps.some(
    ({ kind, sources, command }) =>
      kind === 'install' && sources.some(({ isFolder }) => isFolder) && /^(npm|yarn|pnpm|bun) /.test(command.line),
  );
  return [
    ...(runtime.servers.length === 0 ? ["the base image's command"] : []),
    ...(isUnsure ? ['whether the running process has a reloader'] : []),
    ...(installs && copies.length > 0 ? ['what the install in the image compiled'] : []),
  ];
}

function basisOf({ subject, steps, mounts }: Analysis): string[] {
  const { project, recipe, runtime, sources } = subject;
  const folders = [...sources, ...mounts.map(({ source }) => source)].filter(({ isFolder }) => isFolder);
  const reloaderSettings = runtime.servers.flatMap(({ command: { folder, line } }) => {
    const name = /^nodemon /.test(line) ? 'nodemon.json' : /^air /.test(line) && '.air.toml';
    return folder && name ? [path.join(folder, name)] : [];
  });
  return [
    (recipe && dockerfilePathOf(recipe.build)) ?? [],
    runtime.packageFiles,
    runtime.shellScripts,
    reloaderSettings,
    steps.flatMap(({ scripts }) => scripts),
    folders.flatMap((source) => gitignoresOf(source.path, [], project.dir)),
    folders
      .flatMap((source) => subject.view.workspaces.membersOf(source.path))
      .map((each) => path.join(each, 'package.json')),
  ].flat();
}
