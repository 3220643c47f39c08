import type { Project, Service } from '../compose/model.ts';
import type { Stage } from '../rules/dockerfile.ts';
import { Recipe } from '../rules/recipe.ts';
import { unknown } from '../rules/shell-words.ts';
import type { FileView } from './commands/commands.ts';
import type { Workspaces } from './commands/workspace.ts';
import type { ServiceEvidence } from './evidence/store.ts';
import { type Runtime, runtimeOf } from './runtime/runtime.ts';
import {
  copiedSources,
  copyLookup,
  mountedAt,
  type Placement,
  passedOnParts,
  placementsIn,
  type Source,
} from './sources.ts';

/** A service, with what its Dockerfile copies and what its container runs. */
export interface Subject {
  project: Project;
  name: string;
  service: Service;
  /** The service whose `build` makes the image: this one, or another with the same `image`. */
  builder: string;
  recipe: Recipe | undefined;
  /** What any stage of the build takes from the host. */
  sources: Source[];
  /** What the final image has of those, unchanged. */
  copies: Placement[];
  /** The running container's files. */
  view: FileView;
  runtime: Runtime;
  evidence: ServiceEvidence;
}

export function subjectOf(
  project: Project,
  name: string,
  workspaces: Workspaces,
  stored: ServiceEvidence = {},
): Subject {
  const evidence = stored.image && stored.image.base !== baseOf(project, name) ? {} : stored;
  const service = project.services[name] ?? {};
  const builder = builderOf(project, name);
  const recipe = Recipe.of(project, builder);
  const stage = recipe?.target;
  const sources = recipe && stage ? copiedSources(recipe, stage) : [];
  const copies = recipe && stage ? copiesOf(sources, recipe, stage, evidence) : [];
  const copiedTo = copyLookup(copies);
  const view: FileView = { workspaces, hostPathOf: (file) => mountedAt(service, file) ?? copiedTo(file) };
  const runtime = runtimeOf(service, stage, view, evidence);
  return { project, name, service, builder, recipe, sources, copies, view, runtime, evidence };
}

/** The image that a service's Dockerfile starts from, or else the one that it runs. */
export function baseOf(project: Project, name: string): string {
  return Recipe.of(project, builderOf(project, name))?.target?.image ?? project.services[name]?.image ?? '';
}

function builderOf({ name: projectName, services }: Project, name: string): string {
  const { build, image } = services[name] ?? {};
  const untagged = (reference: string): string => reference.replace(/:latest$/, '');
  const buildsImage = (other: string): boolean =>
    services[other]?.build !== undefined &&
    untagged(services[other].image ?? `${projectName}-${other}`) === untagged(image ?? '');
  return build ? name : (Object.keys(services).find(buildsImage) ?? name);
}

function copiesOf(sources: Source[], recipe: Recipe, stage: Stage, { image }: ServiceEvidence): Placement[] {
  // Only the image knows the working directory that an unfamiliar base image sets.
  const resolved = (target: string): string =>
    image && stage.workdir.includes(unknown) && target.startsWith(stage.workdir)
      ? (image.workdir + target.slice(stage.workdir.length)).replace(/^\/*/, '/')
      : target;
  const copied = sources.flatMap((source) =>
    placementsIn(stage, [source], recipe).length > 0 ? [source] : passedOnParts(source, recipe),
  );
  return placementsIn(stage, copied, recipe).map(({ source, target }) => ({ source, target: resolved(target) }));
}
