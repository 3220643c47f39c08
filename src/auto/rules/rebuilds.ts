import path from 'node:path';
import { localHost, within } from '../../host/paths.ts';
import { dockerfilePathOf } from '../../rules/dockerignore.ts';
import { type Consumer, groupedByExceptions } from '../build/consumers.ts';
import { markupReadBy } from '../build/inputs.ts';
import { manifestsOf } from '../build/manifests.ts';
import { isCompileKind, isNodeKind } from '../build/tools.ts';
import { isDocumentOrTest } from '../ignores/not-app.ts';
import { compile, matchesAll, matchesPath, negated, type PathPattern, patternsAt, wholePath } from '../patterns.ts';
import { isSettingsPath } from '../runtime/live-files.ts';
import type { Placement } from '../sources.ts';
import { filesOf, type Source } from '../sources.ts';
import { isCode, isManifest } from '../toolchains.ts';
import type { Analysis } from './analysis.ts';
import { type InferredRule, rulesFor } from './rule.ts';

/** The rules for what only a new image can bring: the output of build steps, dependencies, and the Dockerfile itself. */
export function rebuildRules(analysis: Analysis): InferredRule[] {
  const { subject, steps } = analysis;
  const { recipe, sources } = subject;
  if (!recipe?.target) return [];
  const reason = 'the image is built from it';
  const fromSources = sources
    .filter((source) => !isManifest(source) && !isDocumentOrTest(source))
    .flatMap((source) => {
      const leftOut = [...analysis.quietIn(source), ...analysis.leftOutOf(source)];
      return selectionsIn(source, analysis).flatMap((each) =>
        rulesFor(source, { action: 'rebuild', reason: each.reason }, each.selected, leftOut),
      );
    });
  const unused = analysis.leftOutOf({ path: subject.project.dir, name: '', isFolder: false, contents: [] });
  const files = [
    ...manifestsOf(steps, subject).filter((file) => !matchesPath(file, unused)),
    dockerfilePathOf(recipe.build) ?? [],
  ].flat();
  const others = fromSources.filter((rule) => !files.includes(rule.path));
  return [...others, ...files.map((file) => ({ action: 'rebuild' as const, path: file, reason }))];
}

/** Whether every change to a copy rebuilds the image, so that it needs no sync. */
export function isAlwaysRebuilt(source: Source, analysis: Analysis): boolean {
  return analysis.subject.sources
    .filter((outer) => within(outer.path, source.path) !== undefined && !isDocumentOrTest(outer))
    .flatMap((outer) => selectionsIn(outer, analysis))
    .some(({ selected }) => (source.isFolder ? matchesAll(source.path, selected) : matchesPath(source.path, selected)));
}

/** The paths of a source that call for a rebuild. */
function selectionsIn(source: Source, analysis: Analysis): { selected: PathPattern[]; reason: string }[] {
  const { subject, mounts, isJob } = analysis;
  const own = analysis.consumers.filter((consumer) => consumer.source === source);
  if (own.length === 0)
    return isOnlyInBuilder(source, analysis)
      ? [{ selected: [wholePath(source.path)], reason: 'only the build reads it' }]
      : [];
  const rebuilding = own.filter(({ isRepeatable }) => isJob || !isRepeatable);
  const asPatterns = (placements: Placement[], reason: string): PathPattern[] =>
    placements
      .filter((each) => within(source.path, each.source.path) !== undefined && !holdsCode(each.source))
      .map((each) => wholePath(each.source.path, reason));
  const mounted = asPatterns(mounts, 'the app reads it through a bind mount');
  const narrowed = (consumer: Consumer): Consumer => {
    const { kind, command } = consumer.step;
    // A bundler takes in data and pictures too, wherever else they are copied.
    const isReadAtRunTime = (copy: Placement): boolean =>
      isSettingsPath(copy.target) ||
      /^(public|static|templates|views)$/.test(copy.source.name) ||
      (copy.source.path !== source.path && !isNodeKind(kind));
    const copied = isCompileKind(kind)
      ? asPatterns(subject.copies.filter(isReadAtRunTime), 'it is synced instead')
      : [];
    // A template that the app reads directly still decides which styles the build keeps.
    const markup = isNodeKind(kind) ? markupReadBy(command) : [];
    const direct = [...mounted, ...copied].flatMap((each) => withoutFiles(each, markup));
    return { ...consumer, except: [...consumer.except, ...direct] };
  };
  return groupedByExceptions(rebuilding.map(narrowed));
}

/** A whole file or folder, less the files that these patterns match at any depth. */
function withoutFiles(whole: PathPattern, globs: string[]): PathPattern[] {
  if (localHost.kindOf(whole.base) === 'folder') return [whole, ...negated(patternsAt(whole.base, globs))];
  return compile(globs).matches(path.basename(whole.base)) ? [] : [whole];
}

/** Whether a source reaches the container in no form that a sync or a mount could update. */
function isOnlyInBuilder(source: Source, { subject, mounts, steps }: Analysis): boolean {
  const overlaps = ({ source: other }: Placement): boolean =>
    within(source.path, other.path) !== undefined || within(other.path, source.path) !== undefined;
  const isHidden = steps.some(({ sources, isVisible }) => sources.includes(source) && !isVisible);
  const isReplaced = subject.recipe?.landingsOf(localHost.realPath(source.path), source.isFolder)[0] !== undefined;
  return !isHidden && !isReplaced && ![...subject.copies, ...mounts].some(overlaps);
}

function holdsCode(source: Source): boolean {
  return isManifest(source) || filesOf(source).some((file) => isCode(file) || /\.s[ac]ss$/.test(file));
}
