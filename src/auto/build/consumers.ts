import path, { posix } from 'node:path';
import { within } from '../../host/paths.ts';
import type { Command } from '../commands/commands.ts';
import {
  compile,
  matchesPath,
  negated,
  type PathPattern,
  patternsAt,
  patternsBeneath,
  wholePath,
} from '../patterns.ts';
import { isSettingsPath, watchedBy } from '../runtime/live-files.ts';
import type { Server } from '../runtime/runtime.ts';
import { mountedAt, type Source } from '../sources.ts';
import type { Subject } from '../subject.ts';
import { inputsIn, namedPaths, replacementsOf } from './inputs.ts';
import { canRepeat, isOutputHidden } from './repeat.ts';
import { type BuildStep, describeStep } from './steps.ts';
import { isCompileKind, isNodeKind } from './tools.ts';

/** A build step whose output the container uses, and which therefore has to run again when its inputs change. */
export interface Consumer {
  step: BuildStep;
  source: Source;
  inputs: PathPattern[];
  /** Inputs that the app reads directly, whatever the step made of them. */
  except: PathPattern[];
  /** Whether it can run again in the container. Otherwise the image is rebuilt. */
  isRepeatable: boolean;
  reason: string;
}

/** One for each step and each source that it reads. `unused` are the folders that the service does not depend on. */
export function consumersOf(steps: BuildStep[], subject: Subject, unused: PathPattern[]): Consumer[] {
  const effective = steps.filter(
    (step) => isEffective(step, subject) && !(step.command.folder && matchesPath(step.command.folder, unused)),
  );
  const consumers = effective.flatMap((step) => {
    const shared = { step, except: readDirectly(step, subject), isRepeatable: canRepeat(step, steps, subject) };
    const reason = `the Dockerfile runs "${describeStep(step)}"`;
    const scripts = step.scripts.filter((file) => !file.endsWith('package.json')).map((file) => wholePath(file));
    return step.sources.map((source) => {
      const inputs = [...inputsIn(source, step.command, step.kind, step.view), ...scripts];
      return { ...shared, source, inputs, reason };
    });
  });
  return [...consumers, ...unexplainedOutputs(steps, subject)].filter(
    ({ source, inputs }) => patternsBeneath(source.path, inputs).length > 0,
  );
}

function isEffective(step: BuildStep, subject: Subject): boolean {
  const { kind, command, isVisible } = step;
  if (!isVisible || isOutputHidden(step, subject)) return false;
  // Django's development server finds static files where they are, and so does that of Rails.
  const isDevelopment = subject.runtime.servers.some(
    (server) => server.kind === 'reloader' && /runserver|rails/.test(server.command.line),
  );
  if (kind === 'generator') return !(isDevelopment && /collectstatic|assets:precompile/.test(command.line));
  if (!isCompileKind(kind)) return true;
  // `tsc -b` also compiles the projects that this one refers to.
  const buildsOthers = /^tsc (.* )?(-b|--build) /.test(command.line) && hasPackages(command, subject);
  return !replacementsOf(command, kind, subject.runtime).some(
    (other) => !isNodeKind(kind) || (other.folder === command.folder && (!buildsOthers || other.line === command.line)),
  );
}

function hasPackages({ folder }: Command, { view }: Subject): boolean {
  return folder !== undefined && view.workspaces.around(folder).packages.length > 0;
}

/** The host files that the running app reads as they are, so that this step's output cannot make them stale. */
function readDirectly(step: BuildStep, subject: Subject): PathPattern[] {
  const { kind, command } = step;
  const { runtime, view } = subject;
  if (kind === 'unknown') {
    const settings = subject.copies.filter(({ target }) => isSettingsPath(target)).map(({ source }) => source.path);
    const direct = [
      ...runtime.servers.flatMap((server) => codeRunBy(server, subject)),
      ...[...settings, ...runtime.shellScripts].map((file) => wholePath(file, 'the container reads it directly')),
    ];
    const named = namedPaths(command, step.view).filter((file) => matchesPath(file, direct));
    return [...direct, ...negated(named.map((file) => wholePath(file)))];
  }
  if (!isNodeKind(kind)) return [];
  const packages = replacementsOf(command, kind, runtime).flatMap((other) => {
    const workspace = other.folder === undefined ? undefined : view.workspaces.around(other.folder);
    const files = [other.folder ?? '', ...namedPaths(other, view)];
    return files.flatMap((file) => workspace?.packageOf(file) ?? []);
  });
  const elsewhere = runtime.servers.filter(
    (server) => server.command.folder && within(server.command.folder, command.folder ?? '') === undefined,
  );
  const isMounted = (server: Server): boolean => mountedAt(subject.service, server.command.cwd) !== undefined;
  return [
    ...packages.map((folder) => wholePath(folder, 'the app runs it from source')),
    ...elsewhere.filter(isMounted).flatMap((server) => codeRunBy(server, subject)),
  ];
}

/**
 * The host files that a server certainly runs as they are written: the code of an interpreted language, what a
 * development server bundles, and what a reloader watches through a bind mount.
 */
function codeRunBy(server: Server, { service, copies }: Subject): PathPattern[] {
  const { cwd, folder, line } = server.command;
  const isPhpServer = server.kind === 'file server' && /^(php|apache2)/.test(line);
  const interpreted = isPhpServer ? ['**/*.php'] : (server.language?.interpreted ?? []);
  const isHandled = server.kind === 'bundler' || (server.kind === 'reloader' && mountedAt(service, cwd) !== undefined);
  const watched = isHandled ? patternsBeneath(cwd, watchedBy(server), posix).map(({ text }) => text) : [];
  const reason = `${server.name} reads it directly`;
  const homes = [...copies.flatMap(({ source }) => (source.isFolder ? source.path : [])), ...(folder ? [folder] : [])];
  const code = compile(interpreted);
  const files = copies.filter(({ source }) => !source.isFolder && code.matches(source.name));
  return [
    ...homes.flatMap((home) => patternsAt(home, interpreted, reason)),
    ...files.map(({ source }) => wholePath(source.path, reason)),
    ...(folder
      ? patternsAt(
          folder,
          watched.filter((text) => !text.startsWith('!')),
          reason,
        )
      : []),
  ];
}

/** An install can compile a package through hooks that no script shows. The image then has code that the host lacks. */
function unexplainedOutputs(steps: BuildStep[], { evidence, view, recipe }: Subject): Consumer[] {
  const isExplained = steps.some(
    ({ kind, sources }) => sources.length > 0 && /^(transpile|bundle|generator|unknown)$/.test(kind),
  );
  const step = steps.findLast(({ kind, command }) => kind === 'install' && /^(npm|yarn|pnpm|bun) /.test(command.line));
  if (isExplained || !step) return [];
  return (evidence.outputs?.folders ?? []).flatMap((output) => {
    const manifest = view.hostPathOf(posix.join(posix.dirname(output), 'package.json'));
    if (!manifest) return [];
    const inputs = [wholePath(path.dirname(manifest))];
    const reason = `"${describeStep(step)}" in ${recipe?.name} made ${output} from it`;
    return step.sources.map((source) => ({ step, source, inputs, except: [], isRepeatable: false, reason }));
  });
}

/** Joins the inputs of the consumers that have the same exceptions, so that they can share a rule. */
export function groupedByExceptions(consumers: Consumer[]): { selected: PathPattern[]; reason: string }[] {
  const groups = new Map<string, Consumer[]>();
  for (const consumer of consumers) {
    const key = JSON.stringify(consumer.except);
    groups.set(key, [...(groups.get(key) ?? []), consumer]);
  }
  return [...groups.values()].map((group) => {
    const main =
      group.find(({ step }) => isCompileKind(step.kind)) ??
      group.find(({ step }) => step.kind !== 'harmless') ??
      (group[0] as Consumer);
    return { selected: [...group.flatMap(({ inputs }) => inputs), ...negated(main.except)], reason: main.reason };
  });
}
