import type { Emit } from '../report/events.ts';
import { andMore } from '../report/notices.ts';
import { isInDependencyFolder } from '../rules/rule.ts';
import type { Copies } from '../state/copies.ts';
import { Keeper } from '../sync/keeper.ts';
import type { HostView, Mirror } from '../sync/mirror.ts';
import { type ContainerChange, changesAmong, originOf } from './changes.ts';

const cacheFolder =
  /(^|\/)(\.cache|\.next|\.nuxt|\.output|\.svelte-kit|\.astro|\.angular|\.turbo|\.parcel-cache|\.vite|\.npm|\.(pytest|mypy|ruff)_cache|\.nyc_output|[^/]+\.egg-info)\//;
/** People keep sources under these names too, so they count as output only where the host has no such folder. */
const outputFolder = /(^|\/)(dist|build|out|target|obj|coverage|vendor|tmp|cache|logs?)\//g;
const cacheFile = /\.(log|pyc|pid|tsbuildinfo|o|class)$|(^|\/)\.(eslintcache|coverage)$/;

/** Whether a file that a container made could be a source, and not a cache, a log, a dependency or a build's output. */
export function mayBeSource(relative: string, isFolderOnHost: (folder: string) => boolean): boolean {
  if (isInDependencyFolder(relative) || cacheFolder.test(relative) || cacheFile.test(relative)) return false;
  return [...relative.matchAll(outputFolder)].every((match) =>
    isFolderOnHost(relative.slice(0, match.index + match[0].length - 1)),
  );
}

/** Keeps copies of the sources that a service's containers generated, before those containers are removed. */
export class GeneratedSources {
  /** What an entrypoint makes at every start is kept once. */
  readonly #kept = new Set<string>();

  constructor(
    private readonly copies: Copies,
    private readonly emit: Emit,
  ) {}

  /** Volumes outlive the container, so only its root file system is read. */
  async keep(mirror: Mirror, files: HostView): Promise<void> {
    const target = files.wanted.isEmpty ? undefined : await mirror.target.current();
    if (!target?.archive) return;
    mirror.update(target);
    const { service, name } = target;
    const changed = await target.archive.changedPaths();
    const keeper = new Keeper(
      () => this.copies.open(name),
      (kept, [first = '', ...rest]) => {
        const message = `kept a copy of ${andMore(first, rest.length + 1)}, which ${name} made and its successor lacks`;
        this.emit({ type: 'notice', level: 'warning', service, message, hint: `it is in ${kept}`, kept });
      },
    );
    await mirror.visit(files, async (scope) => {
      const tops = files.wanted.targets.map((top) => [top, scope.places.realFolder(top)] as const);
      const asWritten = (real: string): string[] =>
        tops.flatMap(([top, realTop]) =>
          `${real}/`.startsWith(realTop.replace(/\/?$/, '/')) ? [top + real.slice(realTop.length)] : [],
        );
      const folders = new Set([...changed].map((path) => path.slice(0, path.lastIndexOf('/'))));
      const paths = [...new Set([...changed].filter((path) => !folders.has(path)).flatMap(asWritten))].filter(
        (path) => {
          const { tree, relative = '' } = originOf(files.wanted, path) ?? {};
          return (
            tree && (tree.snapshot.get(relative) || mayBeSource(relative, (folder) => !!tree.snapshot.get(folder)))
          );
        },
      );
      const keyOf = ({ facts, seen }: ContainerChange): string => `${seen.digest} ${facts.real}`;
      for (const change of await changesAmong(paths, scope)) {
        if (change.facts.mount.type !== 'root' || this.#kept.has(keyOf(change))) continue;
        const keeping = await keeper.keep(scope.route, change.facts.real, change.seen);
        if (keeping.kind === 'kept') this.#kept.add(keyOf(change));
        if (keeping.kind !== 'refused') continue;
        const message = `${change.facts.path} goes with ${name}: ${keeping.cause.message}`;
        this.emit({ type: 'notice', level: 'warning', service, message, hint: 'put what has to last in a volume' });
      }
      keeper.announce();
    });
  }
}
