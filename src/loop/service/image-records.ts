import { buildFingerprint } from '../../build/fingerprint.ts';
import { imageNameOf } from '../../build/settings.ts';
import type { Project } from '../../compose/model.ts';
import { rebuilds } from '../../events/actions.ts';
import { Failure } from '../../events/failure.ts';
import type { Container } from '../../platform/platform.ts';
import { type ImageView, imageViewOf } from '../../rules/image-view.ts';
import { destinationOf, hostPathOf, type Rule } from '../../rules/rule.ts';
import { type Baseline, readBaseline, writeBaseline } from '../../state/baseline.ts';
import type { Store } from '../../state/store.ts';
import type { ImageFacts } from '../../sync/ancestor-finder.ts';
import type { HostFiles, TreeChanges } from '../../sync/host-files.ts';
import { shown } from '../../sync/reports.ts';
import type { Kind } from '../../watch/entry.ts';
import type { HostTree } from '../../watch/host-tree.ts';
import type { Context } from '../context.ts';

interface Build {
  baseline: Baseline;
  view: ImageView | undefined;
}

/** A service without `build` may run the image of one that has it. */
function builderOf(project: Project, service: string): string {
  const builds = (name: string): boolean => project.services[name]?.build !== undefined;
  const sharesImage = (name: string): boolean => imageNameOf(project, name) === imageNameOf(project, service);
  return [service, ...Object.keys(project.services)].find((name) => builds(name) && sharesImage(name)) ?? service;
}

/** Whether an image holds something that was made from a rule's files, so that their signature is worth recording. */
function isBuiltIn(rule: Rule): boolean {
  return rebuilds(rule) || rule.beforeRestart !== undefined;
}

function destinationInImage(tree: HostTree, relative: string, kind: Kind, view?: ImageView): string | undefined {
  const { rule } = tree;
  if (rule.target === undefined || tree.isDependency(relative)) return undefined;
  return view?.inContext(hostPathOf(rule, relative)) ? destinationOf(rule, relative, kind === 'folder') : undefined;
}

/** Records what the host held when each of a service's images was built, and so knows when one is out of date. */
export class ImageRecords {
  /** Whether the last build failed. */
  hasFailed = false;
  /** The image that was last built or found current. It is '' until there is one. */
  latest = '';
  readonly #running = new Set<Build>();
  readonly #createdMs = new Map<string, number>();
  /** For each image, the signature of each rebuild rule's files when it was built. */
  readonly #ran = new Map<string, Map<string, string>>();

  constructor(
    private readonly service: string,
    private readonly context: Context,
    private readonly store: Store,
  ) {}

  /** Runs a build and records it. `files` scans the host. */
  async record(build: () => Promise<string>, files: () => Promise<HostFiles>): Promise<string> {
    const { project } = this.context;
    const [fingerprint, { trees, desired }] = await Promise.all([buildFingerprint(project, this.service), files()]);
    const baseline: Baseline = { fingerprint, ran: new Map(), contents: new Map() };
    const view = trees.some(({ rule }) => rule.target) ? imageViewOf(project, this.service) : undefined;
    // Where rules overlap, the one that wins comes last.
    for (const tree of [...trees.filter(({ rule }) => !rule.target), ...desired.trees.toReversed()]) {
      if (isBuiltIn(tree.rule)) baseline.ran.set(tree.rule.key, tree.signature());
      for (const [relative, entry] of tree.snapshot.entries()) {
        const path = destinationInImage(tree, relative, entry.kind, view);
        if (path)
          baseline.contents.set(path, { content: entry, isExact: true, source: desired.sourceOf({ tree, relative }) });
      }
    }
    const running = { baseline, view };
    this.#running.add(running);
    try {
      const imageId = await build();
      await files();
      writeBaseline(this.store, imageId, baseline);
      this.#ran.set(imageId, baseline.ran);
      [this.latest, this.hasFailed] = [imageId, false];
      return imageId;
    } catch (error) {
      this.hasFailed = error instanceof Failure;
      throw error;
    } finally {
      this.#running.delete(running);
    }
  }

  /** A build may have read either version of a file that changed while it ran. */
  noteChanges({ tree, changes }: TreeChanges): void {
    for (const { baseline, view } of this.#running) {
      if (isBuiltIn(tree.rule)) baseline.ran.set(tree.rule.key, '');
      for (const { relative, kind } of changes) {
        const path = destinationInImage(tree, relative, kind, view);
        const source = shown(this.context.project.dir, { tree, relative });
        if (path)
          baseline.contents.set(path, {
            content: { kind, mode: 0o644 },
            source,
            ...baseline.contents.get(path),
            isExact: false,
          });
      }
    }
  }

  /** Whether neither the build's settings nor its context have changed since this image was built. */
  async isCurrent(imageId: string, files: () => Promise<HostFiles>): Promise<boolean> {
    const recorded = readBaseline(this.store, imageId)?.fingerprint;
    const isCurrent =
      recorded !== undefined &&
      recorded === (await buildFingerprint(this.context.project, this.service, (await files()).statOf));
    if (isCurrent) [this.latest, this.hasFailed] = [imageId, false];
    return isCurrent;
  }

  /** Looks up an image's age. The methods below need it. */
  async inspect({ imageId, imageCreatedMs }: Container): Promise<void> {
    if (!this.#createdMs.has(imageId)) this.#createdMs.set(imageId, await imageCreatedMs());
  }

  factsOf(imageId: string): ImageFacts {
    let view: ImageView | undefined;
    try {
      view = imageViewOf(this.context.project, builderOf(this.context.project, this.service));
    } catch {
      // A Dockerfile that cannot be read proves nothing, and the host's files are sent.
    }
    return { createdMs: this.#createdMs.get(imageId) ?? 0, baseline: readBaseline(this.store, imageId), view };
  }

  /** Whether a rule's files differ from those that the image was built from. */
  isStale(imageId: string, tree: HostTree): boolean {
    const ran = this.#ranOf(imageId);
    const key = tree.rule.key;
    // If another tool built the image, only its age is known.
    if (!ran.has(key)) ran.set(key, this.isOlderThan(imageId, tree) ? '' : tree.signature());
    return ran.get(key) !== tree.signature();
  }

  /** Whether any of a rule's files is younger than the image. */
  isOlderThan(imageId: string, tree: HostTree): boolean {
    return tree.hasChangedSince(this.#createdMs.get(imageId) ?? 0);
  }

  /** Like `isStale`, for a service that has an image and no container. */
  isLatestStale(tree: HostTree): boolean {
    if (!this.#ranOf(this.latest).has(tree.rule.key)) this.assumeFresh(this.latest, tree);
    return this.isStale(this.latest, tree);
  }

  assumeFresh(imageId: string, tree: HostTree): void {
    this.#ranOf(imageId).set(tree.rule.key, tree.signature());
  }

  #ranOf(imageId: string): Map<string, string> {
    const ran = this.#ran.get(imageId) ?? readBaseline(this.store, imageId)?.ran ?? new Map();
    this.#ran.set(imageId, ran);
    return ran;
  }
}
