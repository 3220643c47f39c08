import path from 'node:path';
import { limits } from '../limits.ts';
import { childNode, entriesOf, mapChildren, type Node, stringOf, withEntries } from '../node.ts';
import { invalid, locate, type Notify, nearMiss, problem } from '../problem.ts';
import { requireComplete, validate } from '../schema/validate.ts';
import { type HostSystem, isRemote, resolveHostPath, resolveHostPaths } from './host-paths.ts';
import { merge, withoutTags } from './merge.ts';

interface ExtendsContext {
  host: HostSystem;
  notify: Notify;
  /** A file's documents, interpolated and not yet validated. */
  documentsOf(file: string): Node[];
}

/** The services of one file, which are validated only as they are needed. */
interface Scope {
  /** The folder that the file's relative paths start from. */
  dir: string;
  names: string[];
  declared(name: string): Node | undefined;
  resolved: Map<string, Resolved>;
}

/** A service with what it inherits, and the length of its chain of `extends`. */
interface Resolved {
  service: Node;
  depth: number;
}

type Refuse = (message: string, hint: string) => Error;

interface Link {
  scope: Scope;
  name: string;
}

/** Replaces each service's `extends` with what it inherits. `services` is validated, and its paths count from `dir`. */
export function applyExtends(services: Node, dir: string, context: ExtendsContext): Node {
  const { host, notify } = context;
  const scopes = new Map<string, Scope>();

  function scopeOf(file: string): Scope {
    const known = scopes.get(file);
    if (known) return known;
    const sections = context.documentsOf(file).map((document) => entriesOf(childNode(document, 'services')));
    const declared = (name: string): Node | undefined =>
      sections
        .flatMap((section) => section.get(name) ?? [])
        .map((service) => validate(service, ['services', name], notify))
        .reduce<Node | undefined>((base, over) => merge(base, over, ['services', name], notify), undefined);
    const scope = {
      dir: path.dirname(file),
      names: sections.flatMap((section) => [...section.keys()]),
      declared,
      resolved: new Map(),
    };
    scopes.set(file, scope);
    return scope;
  }

  function resolve(scope: Scope, name: string, chain: Link[]): Resolved | undefined {
    const known = scope.resolved.get(name);
    if (known) return known;
    const service = scope.declared(name);
    if (!service) return undefined;
    const result = inherit(service, scope, name, [...chain, { scope, name }]);
    scope.resolved.set(name, result);
    return result;
  }

  function scopeOfReference(file: string, from: Scope): Scope {
    if (isRemote(file))
      throw invalid('a remote file is not supported', 'keep a copy in the project, and give its path');
    return scopeOf(path.resolve(resolveHostPath(file, from.dir, host)));
  }

  /** Resolves the service that the last link of `chain` extends. */
  function resolveBase({ scope, name }: Link, file: string | undefined, chain: Link[], refuse: Refuse): Resolved {
    if (chain.some((link) => link.scope === scope && link.name === name)) {
      const cycle = [...chain.map((link) => link.name), name].join(' -> ');
      throw refuse(
        `services extend each other in a cycle: ${cycle}`,
        'move what they share to a service that extends none',
      );
    }
    const tooLong = (): Error =>
      refuse(`the chain is longer than the limit of ${limits.extendsDepth}`, 'extend the first service directly');
    if (chain.length > limits.extendsDepth) throw tooLong();
    const base = resolve(scope, name, chain);
    if (!base) {
      const hint = nearMiss(name, scope.names) ?? 'check "service" and "file"';
      throw refuse(`${file ?? 'this file'} has no service "${name}"`, hint);
    }
    if (base.depth >= limits.extendsDepth) throw tooLong();
    return base;
  }

  function inherit(service: Node, scope: Scope, name: string, chain: Link[]): Resolved {
    const reference = childNode(service, 'extends');
    if (!reference || reference.tag === '!reset') return { service, depth: 0 };
    const at = ['services', name, 'extends'];
    const complete = requireComplete(reference, at);
    const [baseName = '', file] = ['service', 'file'].map((key) => stringOf(childNode(complete, key)));
    const baseScope = file ? locate(reference, at, () => scopeOfReference(file, scope)) : scope;
    const refuse: Refuse = (message, hint) => problem(reference, at, message, hint);
    const base = resolveBase({ scope: baseScope, name: baseName }, file, chain, refuse);

    const inherited = withoutTags(base.service);
    const rebased = file
      ? resolveHostPaths(inherited, ['services', name], path.relative(scope.dir, baseScope.dir), host)
      : inherited;
    const own = { ...withEntries(service, { extends: undefined }), tag: undefined };
    return {
      service: { ...merge(service.tag ? undefined : rebased, own, ['services', name], notify), tag: service.tag },
      depth: base.depth + 1,
    };
  }

  const own: Scope = {
    dir,
    names: [...entriesOf(services).keys()],
    declared: (name) => childNode(services, name),
    resolved: new Map(),
  };
  return mapChildren(services, (_, name) => resolve(own, String(name), [])?.service);
}
