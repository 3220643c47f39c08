import fs from 'node:fs';
import { Failure } from '../report/failure.ts';
import { type Host, resolveHostPaths } from './host-paths.ts';
import type { AttributePath, Project, Service } from './model.ts';
import { childOf, dataOf, mapChildren, type Node, withEntries } from './node.ts';
import { formatPath, type Notify } from './problem.ts';
import { attributeAt, rewrite } from './schema.ts';
import { requireComplete, validate } from './validate.ts';

export type Fault = [path: AttributePath, message: string, hint: string];

/** Reads `x-develop` where a service has no `develop`, and `x-initialSync` where a rule has no `initial_sync`. */
export function withExperimentalRules(tree: Node, dir: string, host: Host, notify: Notify): Node {
  const services = childOf(tree, 'services');
  if (!services) return tree;
  const upgraded = mapChildren(services, (service, name) => {
    const at = ['services', name, 'develop'];
    const old = childOf(service, 'x-develop');
    const readOld = (node: Node): Node => {
      const path = ['services', name, 'x-develop'];
      return resolveHostPaths(
        requireComplete(validate(node, path, notify, attributeAt(at)), path, attributeAt(at)),
        at,
        dir,
        host,
      );
    };
    const develop = childOf(service, 'develop') ?? (old?.value ? readOld(old) : undefined);
    if (!develop) return service;

    const initialSync = attributeAt([...at, 'watch', 0, 'initial_sync']);
    const readFlag = (rule: Node): Node => {
      const flag = childOf(rule, 'x-initialSync');
      if (!flag || flag.value === null || flag.value === '' || childOf(rule, 'initial_sync')) return rule;
      return withEntries(rule, {
        initial_sync: validate(flag, [...at, 'watch', 'x-initialSync'], notify, initialSync),
      });
    };
    return withEntries(service, { develop: rewrite(develop, at, { 'services.*.develop.watch.*': readFlag }) });
  });
  return withEntries(tree, { services: upgraded });
}

/** A service's own `develop` as Compose holds it, which is with the first link in each path resolved. */
export function declaredDevelop(service: Node | undefined): Service['develop'] {
  const develop = dataOf(childOf(service, 'develop')) as Service['develop'];
  return (
    develop && { ...develop, watch: develop.watch?.map((rule) => ({ ...rule, path: resolveFirstLink(rule.path) })) }
  );
}

function resolveFirstLink(file: string): string {
  try {
    for (const { index } of `${file}/`.matchAll(/(?<=.)[\\/]/g)) {
      const parent = file.slice(0, index);
      if (fs.lstatSync(parent).isSymbolicLink()) return fs.realpathSync(parent) + file.slice(index);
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
    if (action.startsWith('sync') && !target) {
      yield [at, `"${action}" needs a target`, 'add the folder in the container, for example  target: /app/src'];
    }
  }
}

/** A rule that cannot run, in a project that is otherwise sound. Compose prints such a project, so `config` does too. */
export class UnusableRule extends Failure {
  readonly project: Project;

  constructor(project: Project, path: AttributePath, message: string, hint: string) {
    super(`${formatPath(path)}: ${message}`, { place: project.placeOf(path), hint, exitCode: 2 });
    this.project = project;
  }
}

export function refuseUnusableRules(project: Project): void {
  for (const [name, service] of Object.entries(project.services)) {
    for (const [index, { action, exec }] of (service.develop?.watch ?? []).entries()) {
      const at = ['services', name, 'develop', 'watch', index];
      if (action === 'rebuild' && !service.build) {
        throw new UnusableRule(
          project,
          at,
          '"rebuild" needs the service to have a "build" section',
          'add one, or use the action "sync+restart" or "restart"',
        );
      }
      if (action === 'sync+exec' && !exec?.command.length) {
        throw new UnusableRule(
          project,
          at,
          '"sync+exec" needs a command',
          'add it, for example  exec: { command: nginx -s reload }',
        );
      }
    }
  }
}
