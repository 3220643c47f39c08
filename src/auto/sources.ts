import path from 'node:path';
import { localHost, within } from '../host/paths.ts';
import { inputsOf, type Stage, stagesBehind } from '../rules/dockerfile.ts';
import type { Recipe } from '../rules/recipe.ts';
import { type SurveyedPath, survey } from './survey.ts';

/** A file or folder of the host, and what a build does with it. */
export interface CopiedSource {
  /** Absolute, with links kept. */
  path: string;
  name: string;
  isFolder: boolean;
  /** It is the whole build context, which is usually the top of a project. */
  isContext: boolean;
  /** A sample of what the build gets from a folder. */
  contents: SurveyedPath[];
  /** Where it is in the finished image. */
  landings: string[];
  /** The commands that run once it is there, in any stage that the image needs. */
  runs: string[];
  /** What those commands come to, where they go through package scripts. */
  scripts?: string[];
  /** The absolute wildcard that names it and others of its kind, such as `*.go`. */
  glob?: string;
}

const sampleSize = 4000;

/** What the image's `COPY`, `ADD` and `RUN --mount` instructions name. */
export function namedSources(recipe: Recipe, target: Stage): CopiedSource[] {
  const sources = new Map<string, CopiedSource>();
  const steps = stagesBehind(target)
    .reverse()
    .flatMap((stage) => stage.steps);
  for (const step of steps) {
    const inputs = inputsOf(step).flatMap(({ from, sources }) => sources.map((written) => ({ from, written })));
    for (const { from, written } of inputs) {
      // A final `*`, as in `yarn.lock*`, only makes a file optional.
      const wildcard = /^[^*?[]*?([^*?[/]*\*[^*?[/]+)$/.exec(written)?.[1];
      for (const file of recipe.hostPathsOf(from, written)) {
        const source = sources.get(file) ?? sourceAt(file, recipe, target);
        if (step.kind === 'RUN') source.runs.push(step.command);
        if (wildcard && !source.isFolder) source.glob = path.join(path.dirname(file), wildcard);
        sources.set(file, source);
      }
    }
  }
  return [...sources.values()];
}

export function sourceAt(file: string, recipe: Recipe, target: Stage): CopiedSource {
  const real = localHost.realPath(file);
  const isFolder = localHost.kindOf(real) === 'folder';
  const isSent = (relative: string, folder: boolean): boolean => recipe.inContext(path.join(real, relative), folder);
  const contents = isFolder ? survey(real, (relative) => isSent(relative, true), sampleSize) : [];
  const runs = stagesBehind(target).flatMap((stage) => {
    const arrival = Math.min(...recipe.landingsOf(real, isFolder, stage).map(({ line }) => line));
    return stage.steps.flatMap((step) => (step.kind === 'RUN' && step.line > arrival ? [step.command] : []));
  });
  return {
    path: file,
    name: path.basename(file),
    isFolder,
    isContext: real === recipe.contexts.get(undefined)?.dir,
    contents: contents.filter((found) => isSent(found.relative, found.isFolder)),
    landings: recipe.landingsOf(real, isFolder).flatMap((landing) => (landing.likely ? [landing.path] : [])),
    runs,
  };
}

/** What a bind mount shows at a path of the container. */
export function boundSource(file: string, target: string): CopiedSource {
  const isFolder = localHost.kindOf(file) !== 'file';
  const contents = isFolder ? survey(file, () => true, sampleSize) : [];
  return { path: file, name: path.basename(file), isFolder, isContext: false, contents, landings: [target], runs: [] };
}

/** The host's file that one of these sources puts at a path of the image. A later copy covers an earlier one. */
export function copiedTo(containerPath: string, sources: CopiedSource[]): string | undefined {
  const candidates = sources.flatMap((source) =>
    source.landings.flatMap((landing) => {
      const relative = within(landing, containerPath, path.posix);
      return relative === undefined ? [] : [path.join(source.path, relative)];
    }),
  );
  return candidates.findLast((file) => localHost.kindOf(file));
}

/** The names of a source's files. */
export function fileNamesOf({ name, isFolder, contents }: CopiedSource): string[] {
  if (!isFolder) return [name];
  return contents.filter((found) => !found.isFolder).map(({ relative }) => path.posix.basename(relative));
}
