import fs from 'node:fs';
import { actions, rebuilds } from '../../events/actions.ts';
import { type Explanation, Failure } from '../../events/failure.ts';
import { type HostSystem, resolveHostPaths } from '../combine/host-paths.ts';
import type { AttributePath, Project, Service, WatchRule } from '../model.ts';
import { childNode, dataOf, mapChildren, type Node, nearestNode, withEntries } from '../node.ts';
import { formatPath, type Notify, problem } from '../problem.ts';
import { attributeAt, rewrite } from '../schema/schema.ts';
import { requireComplete, validate } from '../schema/validate.ts';

export type Fault = [path: AttributePath, message: string, hint: string];

/**
 * Reads `x-develop` where a service has no `develop`, and `x-initialSync` where a rule has no `initial_sync`. Compose
 * loads these whatever they hold, so a service with a faulty one stays as it is, and its fault is kept by its name.
 */
export function withExperimentalRules(
  tree: Node,
  dir: string,
  host: HostSystem,
  notify: Notify,
): { tree: Node; faults: Map<string, Failure> } {
  const faults = new Map<string, Failure>();
  const services = childNode(tree, 'services');
  const upgraded =
    services &&
    mapChildren(services, (service, name) => {
      try {
        return upgradeService(service, name, dir, host, notify);
      } catch (error) {
        if (!(error instanceof Failure)) throw error;
        faults.set(String(name), error);
        return service;
      }
    });
  return { tree: withEntries(tree, { services: upgraded }), faults };
}

function upgradeService(service: Node, name: string | number, dir: string, host: HostSystem, notify: Notify): Node {
  const at = ['services', name, 'develop'];
  const old = childNode(service, 'x-develop');
  const readOld = (node: Node): Node => {
    const path = ['services', name, 'x-develop'];
    const complete = requireComplete(validate(node, path, notify, attributeAt(at)), path, attributeAt(at));
    for (const [[, ...below], message, hint] of watchFaults({ develop: dataOf(complete) as Service['develop'] })) {
      throw problem(nearestNode(complete, below), [...path, ...below], message, hint);
    }
    return resolveHostPaths(complete, at, dir, host);
  };
  const develop = childNode(service, 'develop') ?? (old?.value ? readOld(old) : undefined);
  if (!develop) return service;

  const initialSync = attributeAt([...at, 'watch', 0, 'initial_sync']);
  const readFlag = (rule: Node): Node => {
    const flag = childNode(rule, 'x-initialSync');
    if (!flag || flag.value === null || flag.value === '' || childNode(rule, 'initial_sync')) return rule;
    return withEntries(rule, {
      initial_sync: validate(flag, [...at, 'watch', 'x-initialSync'], notify, initialSync),
    });
  };
  return withEntries(service, { develop: rewrite(develop, at, { 'services.*.develop.watch.*': readFlag }) });
}

/** A service's own `develop` as Compose holds it, which is with the first link in each path resolved. */
export function declaredDevelop(service: Node | undefined): Service['develop'] {
  const develop = dataOf(childNode(service, 'develop')) as Service['develop'];
  return (
    develop && { ...develop, watch: develop.watch?.map((rule) => ({ ...rule, path: resolveFirstLink(rule.path) })) }
  );
}

function resolveFirstLink(file: string): string {
  try {
    for (const { index } of `${file}/`.matchAll(/(?<=.)[\\/]/g)) {
      const parent = file.slice(0, index);
      if (fs.lstatSync(parent).isSymbolicLink()) return fs.realpathSync.native(parent) + file.slice(index);
    }
  } catch {
    // A path need not exist yet.
  }
  return file;
}

export function* watchFaults(service: Service): Iterable<Fault> {
  for (const [index, { path, action, target }] of (service.develop?.watch ?? []).entries()) {
    const at = ['develop', 'watch', index];
    if (path === '') yield [[...at, 'path'], 'is empty', 'give the file or folder to watch, for example  path: ./src'];
    if (actions[action].syncs && !target) {
      yield [at, `"${action}" needs a target`, 'add the folder in the container, for example  target: /app/src'];
    }
  }
}

/** Compose takes any value for an extension, so the schema cannot check this one. */
function* syncBackFaults({ action, 'x-sync-back': written }: WatchRule): Iterable<Fault> {
  if (written === undefined) return;
  const key = 'x-sync-back';
  const example = `for example  ${key}: [migrations/, package-lock.json]`;
  if (!actions[action].syncs) {
    yield [[key], `a "${action}" rule has no target to bring files back from`, 'move it to a rule that syncs'];
  } else if (Array.isArray(written)) {
    const index = written.findIndex((pattern) => typeof pattern !== 'string');
    if (index >= 0) yield [[key, index], 'must be a pattern', `put it in quotes, ${example}`];
  } else if (typeof written !== 'string') {
    yield [[key], 'must be a list of patterns', `name the files to bring back, ${example}`];
  }
}

function* beforeRestartFaults({ action, 'x-before-restart': written }: WatchRule): Iterable<Fault> {
  if (written === undefined) return;
  const key = 'x-before-restart';
  const words = [written].flat();
  if (actions[action].followUp !== 'restart') {
    yield [[key], `a "${action}" rule does not restart anything`, 'use the action "sync+restart" or "restart"'];
  } else if (words.some((word) => typeof word !== 'string') || !words[0]?.trim()) {
    yield [
      [key],
      'must be a command, as a string or a list of strings',
      `for example  ${key}: go build -o /app/server .`,
    ];
  }
}

/** A rule that cannot run, in a project that is otherwise sound. Compose prints such a project, so `config` does too. */
export class UnusableRule extends Failure {
  readonly project: Project;

  constructor(project: Project, { message, place, hint }: Explanation) {
    super(message, { place, hint, exitCode: 2 });
    this.project = project;
  }
}

function* ruleFaults(rule: WatchRule, service: Service): Iterable<Fault> {
  yield* syncBackFaults(rule);
  yield* beforeRestartFaults(rule);
  if (rebuilds(rule) && !service.build) {
    yield [
      [],
      '"rebuild" needs the service to have a "build" section',
      'add one, or use the action "sync+restart" or "restart"',
    ];
  }
  if (actions[rule.action].followUp === 'exec' && !rule.exec?.command.length) {
    yield [[], `"${rule.action}" needs a command`, 'add it, for example  exec: { command: nginx -s reload }'];
  }
}

function* serviceFaults(service: Service): Iterable<Fault> {
  if (![undefined, 'process', 'container'].includes(service['x-restart'])) {
    yield [['x-restart'], 'must be "process" or "container"', 'for example  x-restart: process'];
  }
  for (const [index, rule] of (service.develop?.watch ?? []).entries()) {
    for (const [path, message, hint] of ruleFaults(rule, service))
      yield [['develop', 'watch', index, ...path], message, hint];
  }
}

/** Throws `UnusableRule` for the first rule that cannot run. `faults` comes from `withExperimentalRules`. */
export function refuseUnusableRules(project: Project, faults: Map<string, Failure>): void {
  for (const [name, service] of Object.entries(project.services)) {
    const fault = faults.get(name);
    if (fault) throw new UnusableRule(project, fault);
    for (const [below, message, hint] of serviceFaults(service)) {
      const path = ['services', name, ...below];
      throw new UnusableRule(project, {
        message: `${formatPath(path)}: ${message}`,
        place: project.placeOf(path),
        hint,
      });
    }
  }
}
