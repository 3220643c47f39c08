import path, { posix } from 'node:path';
import type { Action } from '../../events/actions.ts';
import { groupedByExceptions } from '../build/consumers.ts';
import { inputsIn, namedPaths, replacementsOf } from '../build/inputs.ts';
import { repeatCommand } from '../build/repeat.ts';
import { isCompileKind, toolKindOf } from '../build/tools.ts';
import type { Command } from '../commands/commands.ts';
import { readTextOrEmpty } from '../files.ts';
import {
  compile,
  matchesAll,
  matchesPath,
  negated,
  type PathPattern,
  patternsAt,
  patternsBeneath,
  wholePath,
} from '../patterns.ts';
import { isSettingsPath } from '../runtime/live-files.ts';
import { picksUpChanges, type Server } from '../runtime/runtime.ts';
import type { Placement } from '../sources.ts';
import { filesOf, type Source } from '../sources.ts';
import type { Subject } from '../subject.ts';
import { isManifest, settingsFile } from '../toolchains.ts';
import type { Analysis } from './analysis.ts';
import { type InferredRule, rulesFor } from './rule.ts';

export interface Restarts {
  rules: InferredRule[];
  /** Whether they take every file but the documents and tests. */
  takesAll: boolean;
}

/** The rules that restart a service for the files of one copy or mount. `action` says whether they also sync. */
export function restartRules(
  placement: Placement,
  action: Extract<Action, 'restart' | 'sync+restart'>,
  leftOut: PathPattern[],
  analysis: Analysis,
): Restarts {
  const { source } = placement;
  if (analysis.isJob) return { rules: [], takesAll: false };
  const isWhole = ({ selected }: Selection): boolean =>
    (source.isFolder ? matchesAll : matchesPath)(source.path, selected);
  const skipped = [...analysis.quietIn(source), ...leftOut];
  const compiling = compilingSelections(placement, action, analysis);
  const plain = compiling.some(isWhole) ? [] : plainSelections(placement, skipped, analysis);
  // A list with exceptions cannot be subtracted. Both rules then take its files, which still gives one restart.
  const compiled = compiling.flatMap(({ selected }) => (selected.some((pattern) => pattern.negated) ? [] : selected));
  const selections = [
    ...compiling,
    ...plain.map((each) => ({ ...each, selected: [...each.selected, ...negated(compiled)] })),
  ];
  const target = action === 'restart' ? undefined : placement.target;
  return {
    rules: selections.flatMap(({ selected, ...why }) =>
      rulesFor(source, { action, target, ...why }, selected, skipped),
    ),
    takesAll: [...compiling, ...plain].some(isWhole),
  };
}

/** Some host paths, and what a restart for them needs and says. */
type Selection = Pick<InferredRule, 'reason' | 'which' | 'beforeRestart'> & { selected: PathPattern[] };

/** The inputs of the build steps that can run again in the container. All of those steps run, in their order. */
function compilingSelections(
  { target }: Placement,
  action: Action,
  { consumers, steps, subject }: Analysis,
): Selection[] {
  const repeatable = consumers.filter(({ isRepeatable }) => isRepeatable);
  const repeated = steps.filter((step) => repeatable.some((consumer) => consumer.step === step));
  // A compiler does not see the settings that are mounted for the app alone.
  if (action === 'restart' && isSettingsPath(target)) return [];
  const beforeRestart = repeatCommand(repeated, subject);
  const reason = 'the Dockerfile builds it with that command';
  return groupedByExceptions(repeatable).map((group) => ({ ...group, beforeRestart, reason }));
}

/** Whatever the servers do not pick up by themselves. */
function plainSelections(placement: Placement, skipped: PathPattern[], analysis: Analysis): Selection[] {
  const { source } = placement;
  const live = liveIn(placement, analysis);
  const selected = [wholePath(source.path), ...negated(live), ...readAtStart(source, analysis.subject)];
  const server = leastCapable(analysis.subject.runtime.servers, placement);
  // A file server or an idle container has no settings to restart for, unless some are there now.
  const needsNone =
    (server?.kind === 'file server' || server?.kind === 'idle') &&
    source.isFolder &&
    live[0]?.glob === '' &&
    !holdsAny(source, [...selected, ...negated(skipped)]);
  return needsNone ? [] : [{ selected, ...whyRestart(server, live.length > 0) }];
}

function holdsAny(source: Source, patterns: PathPattern[]): boolean {
  const list = compile(patternsBeneath(source.path, patterns));
  return filesOf(source).some((file) => list.matches(file));
}

/** The host paths of a copy or mount whose changes need no restart. */
function liveIn({ source, target }: Placement, { live, subject }: Analysis): PathPattern[] {
  if (cachesCode(subject)) return [];
  if (!source.isFolder) return matchesPath(target, live, posix) ? [wholePath(source.path)] : [];
  return patternsBeneath(target, live, posix).flatMap(({ text, reason }) => patternsAt(source.path, [text], reason));
}

/** Of the servers that run in or around a placement, the one that picks up the fewest changes. */
export function leastCapable(servers: Server[], { target }: Placement): Server | undefined {
  const near = servers.filter(
    ({ command }) => `${target}/`.startsWith(posix.join(command.cwd, '/')) || command.cwd.startsWith(target),
  );
  const candidates = near.length > 0 ? near : servers;
  return (
    servers.find((server) => !picksUpChanges(server)) ??
    candidates.find(({ kind }) => kind === 'reloader') ??
    candidates[0]
  );
}

function whyRestart(server: Server | undefined, hasLiveFiles: boolean): Pick<InferredRule, 'reason' | 'which'> {
  if (!server) return { reason: "nothing is known of the image's command yet" };
  const { name, kind } = server;
  if (kind === 'plain') return { reason: `${name} has no reloader` };
  if (kind === 'unknown') return { reason: `${name} is not known to have a reloader` };
  if (kind === 'file server' || kind === 'idle')
    return {
      reason: 'it is read when the container starts',
      which: hasLiveFiles ? 'that holds settings or a start script' : undefined,
    };
  const reason = 'the app may read it only when it starts';
  return hasLiveFiles ? { reason, which: `that ${name} does not watch` } : { reason: `${name} does not watch it` };
}

/** The host paths that only a new start reads again: the start scripts, and what the commands in them take in. */
function readAtStart(source: Source, { runtime, view }: Subject): PathPattern[] {
  const servers = runtime.servers.map(({ command }) => command);
  const namedByServers = servers.flatMap((command) => namedPaths(command, view));
  const inputsOf = (command: Command): PathPattern[] => {
    const kind = toolKindOf(command);
    if (isCompileKind(kind) && replacementsOf(command, kind, { ...runtime, setup: [] }).length > 0) return [];
    if (kind !== 'unknown') return inputsIn(source, command, kind, view);
    return namedPaths(command, view).flatMap((file) => (namedByServers.includes(file) ? [] : wholePath(file)));
  };
  const installs = runtime.setup.some((command) => toolKindOf(command) === 'install');
  const manifests = filesOf(source).filter((name) => installs && isManifest({ name, isFolder: false }));
  const files = [
    ...runtime.shellScripts,
    ...namedByServers.filter((file) => settingsFile.test(path.basename(file))),
    ...manifests.map((name) => (source.isFolder ? path.join(source.path, name) : source.path)),
  ];
  return [...runtime.setup.flatMap(inputsOf), ...files.map((file) => wholePath(file))];
}

/** PHP can be told never to look at a file again once it has compiled it. */
function cachesCode({ copies, recipe, runtime, service }: Subject): boolean {
  if (!runtime.servers.some(({ command }) => /^(php|apache2)/.test(command.line))) return false;
  const files = [
    ...copies.map(({ source }) => source.path),
    ...(service.volumes ?? []).flatMap(({ source }) => source ?? []),
  ];
  const texts = [
    ...files.filter((file) => file.endsWith('.ini')).map(readTextOrEmpty),
    ...(recipe?.target?.steps ?? []).map((step) => (step.kind === 'RUN' ? step.command : '')),
    ...[...runtime.env].map((pair) => pair.join('=')),
  ];
  return texts.some((text) => /^[^;\n]*validate_timestamps\s*=\s*"?(0|off|false)/im.test(text));
}
