import path, { posix } from 'node:path';
import type { Service } from '../compose/model.ts';
import { localHost, within } from '../host/paths.ts';
import { type DockerfileStep, inputsOf, type Stage, stagesBehind } from '../rules/dockerfile.ts';
import { declaredMountAt, isBind } from '../rules/mounts.ts';
import type { Recipe } from '../rules/recipe.ts';
import { isInDependencyFolder } from '../rules/rule.ts';
import { sampleTree, type TreeEntry } from './files.ts';
import { buildOutput } from './toolchains.ts';

/** A file or folder of the host that a build copies or a container mounts. */
export interface Source {
  /** Absolute, with links kept. */
  path: string;
  name: string;
  isFolder: boolean;
  /** A sample of what a folder holds. For a copy, only what the build gets. */
  contents: TreeEntry[];
  /** The absolute wildcard that names it and others of its kind, such as `*.go`. */
  glob?: string;
}

/** A source, and a place where the container has it. */
export interface Placement {
  source: Source;
  target: string;
}

/** What the `COPY`, `ADD` and `RUN --mount` instructions of an image's stages name. */
export function copiedSources(recipe: Recipe, target: Stage): Source[] {
  const sources = new Map<string, Source>();
  const steps = stagesBehind(target)
    .reverse()
    .flatMap((stage) => stage.steps);
  for (const { file, written } of steps.flatMap((step) => namedBy(step, recipe))) {
    const source = sources.get(file) ?? copiedSource(file, recipe);
    // A final `*`, as in `yarn.lock*`, only makes a file optional.
    const wildcard = /^[^*?[]*?([^*?[/]*\*[^*?[/]+)$/.exec(written)?.[1];
    if (wildcard && !source.isFolder) source.glob = path.join(path.dirname(file), wildcard);
    sources.set(file, source);
  }
  return [...sources.values()];
}

/** The host paths that one instruction names, each with the word that names it. */
export function namedBy(step: DockerfileStep, recipe: Recipe): { file: string; written: string }[] {
  return inputsOf(step).flatMap(({ from, sources }) =>
    sources.flatMap((written) => recipe.hostPathsOf(from, written).map((file) => ({ file, written }))),
  );
}

export function copiedSource(file: string, recipe: Recipe): Source {
  const real = localHost.realPath(file);
  const isFolder = localHost.kindOf(real) === 'folder';
  const isSent = (relative: string, folder: boolean): boolean => recipe.inContext(path.join(real, relative), folder);
  const sample = isFolder ? sampleTree(real, (relative) => isSent(relative, true)) : [];
  const contents = sample.filter((entry) => isSent(entry.relative, entry.isFolder));
  return { path: file, name: path.basename(file), isFolder, contents };
}

/** A path that does not exist counts as a folder, since the engine would make one. */
export function mountedSource(file: string): Source {
  const isFolder = localHost.kindOf(file) !== 'file';
  return { path: file, name: path.basename(file), isFolder, contents: isFolder ? sampleTree(file, () => true) : [] };
}

/** Where these sources are in a stage of the image, in the order of copying, without files that a later copy replaces. */
export function placementsIn(stage: Stage, sources: Source[], recipe: Recipe): Placement[] {
  const all = sources
    .flatMap((source) =>
      recipe
        .landingsOf(localHost.realPath(source.path), source.isFolder, stage)
        .flatMap(({ likely, path: target, line }) => (likely ? [{ source, target, line }] : [])),
    )
    .sort((a, b) => a.line - b.line);
  return all.filter(
    ({ source, target, line }) => source.isFolder || !all.some((other) => other.target === target && other.line > line),
  );
}

/** The parts of a builder stage's source that the final image gets as they are, such as templates. */
export function passedOnParts(source: Source, recipe: Recipe): Source[] {
  const real = localHost.realPath(source.path);
  const parts: string[] = [];
  for (const { relative, isFolder } of source.contents) {
    // A compiled program or a bundle on the host only shares its name with the one that the build makes.
    const isOutput = buildOutput.test(relative) || (!isFolder && !relative.includes('.'));
    if (isOutput || isInDependencyFolder(relative) || parts.some((part) => relative.startsWith(`${part}/`))) continue;
    if (recipe.landingsOf(path.join(real, relative), isFolder).length > 0) parts.push(relative);
  }
  return parts.map((part) => copiedSource(path.join(source.path, part), recipe));
}

/** Finds the existing host path that these sources put at a path of a stage. A later copy covers an earlier one. */
export function copyLookup(placed: Placement[]): (containerPath: string) => string | undefined {
  return (containerPath) =>
    placed
      .flatMap(({ source, target }) => {
        const relative = within(target, containerPath, posix);
        return relative === undefined ? [] : [path.join(source.path, relative)];
      })
      .findLast((file) => localHost.kindOf(file));
}

/** The existing host path that a bind mount shows at a path of the container. */
export function mountedAt(service: Service, containerPath: string): string | undefined {
  const mount = declaredMountAt(service, containerPath);
  const file = isBind(mount) ? path.join(mount.source, within(mount.target, containerPath, posix) ?? '') : undefined;
  return file && localHost.kindOf(file) ? file : undefined;
}

/** The relative paths of a folder's files, or the name of a single file. */
export function filesOf({ name, isFolder, contents }: Source): string[] {
  return isFolder ? contents.filter((entry) => !entry.isFolder).map(({ relative }) => relative) : [name];
}
