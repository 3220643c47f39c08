import type { Emit } from '../events/events.ts';
import { andMore } from '../events/notices.ts';
import type { ProjectState } from '../state/project-state.ts';
import type { AssessScope } from '../sync/assess.ts';
import type { ContainerSync, HostView } from '../sync/container-sync.ts';
import { Keeper } from '../sync/keeper.ts';
import { mountAt } from '../sync/mounts.ts';
import { folderOf } from '../sync/paths.ts';
import type { ContainerEntry } from '../sync/transport/transport.ts';
import { changeStateOf, changesAmong, originOf } from './changes.ts';
import { mattersWithoutRule, mayBeSource } from './worth-keeping.ts';

/** Of the paths that differ from the image, the files that the container itself made, by real path. */
async function generatedAmong(changed: Set<string>, scope: AssessScope): Promise<Map<string, ContainerEntry>> {
  const { transport, records, places, policy } = scope;
  const { desired } = policy;
  const tops = desired.targets.map((top) => [top, places.realFolder(top)] as const);
  const asWritten = (real: string): string[] =>
    tops.flatMap(([top, realTop]) =>
      `${real}/`.startsWith(realTop.replace(/\/?$/, '/')) ? [top + real.slice(realTop.length)] : [],
    );
  const isSource = (path: string): boolean => {
    const { tree, relative = '' } = originOf(desired, path) ?? {};
    return !!tree && (!!tree.snapshot.get(relative) || mayBeSource(relative, (folder) => !!tree.snapshot.get(folder)));
  };
  const wasSynced = (real: string): boolean => records.get(real)?.ancestor?.host !== undefined;
  const folders = new Set([...changed].map(folderOf));
  const [ruled, unruled] = [new Set<string>(), [] as string[]];
  for (const real of changed) {
    if (folders.has(real)) continue;
    const written = asWritten(real);
    if (written.some((path) => originOf(desired, path))) for (const path of written.filter(isSource)) ruled.add(path);
    else if (mattersWithoutRule(real, written.length > 0, wasSynced)) unruled.push(real);
  }

  const found = new Map((await changesAmong([...ruled], scope)).map(({ facts, seen }) => [facts.real, seen]));
  for (const [real, seen] of unruled.length > 0 ? await transport.look(unruled) : []) {
    if (changeStateOf({ record: records.get(real) }, seen)) found.set(real, seen);
  }
  // Volumes outlive the container.
  return new Map([...found].filter(([real]) => mountAt(records.mounts, real).type === 'root'));
}

/** Keeps copies of the sources that a service's containers generated, before those containers are removed. */
export class GeneratedSources {
  /** What an entrypoint makes at every start is kept once. */
  readonly #kept = new Set<string>();

  constructor(
    private readonly state: Pick<ProjectState, 'copies' | 'containerRecord'>,
    private readonly emit: Emit,
  ) {}

  async keep(mirror: ContainerSync, files: HostView): Promise<void> {
    const { service, id } = mirror.target;
    // The edit that replaces a container may also have taken away the rules that filled it.
    if (files.desired.isEmpty && this.state.containerRecord(service, id).isEmpty) return;
    const target = await mirror.target.current();
    if (!target?.archive) return;
    mirror.update(target);
    const changed = await target.archive.changedPaths();
    const keeper = new Keeper(
      () => this.state.copies.open(service),
      (kept, [first = '', ...rest]) => {
        const message = `kept a copy of ${andMore(first, rest.length + 1)}, which the old container made and its successor lacks`;
        this.emit({ type: 'notice', level: 'warning', service, message, hint: `it is in ${kept}`, kept });
      },
    );
    await mirror.visit(files, async (scope) => {
      // Smallest first, so that one large file cannot take the room of all the others.
      const generated = [...(await generatedAmong(changed, scope))].sort(([, a], [, b]) => a.size - b.size);
      for (const [real, seen] of generated) {
        const key = `${seen.digest} ${real}`;
        if (this.#kept.has(key)) continue;
        const keeping = await keeper.keep(scope.transport, real, seen);
        if (keeping.kind === 'kept') this.#kept.add(key);
        if (keeping.kind !== 'refused') continue;
        const message = `${real} goes with the old container: ${keeping.cause.message}`;
        this.emit({ type: 'notice', level: 'warning', service, message, hint: 'put what has to last in a volume' });
      }
      keeper.announce();
    });
  }
}
