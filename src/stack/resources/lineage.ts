import { servicesWithSameBuild } from '../../build/job.ts';
import { baseServicesOf, imageNameOf, serviceNamed } from '../../build/settings.ts';
import type { Project } from '../../compose/model.ts';
import { inputsOf, stagesBehind } from '../../rules/dockerfile.ts';
import { Recipe } from '../../rules/recipe.ts';

function fullName(reference: string): string {
  const name = reference.replace(/^(docker-image:\/\/)?(docker\.io\/)?(library\/)?/, '');
  return /[:@][^/]*$/.test(name) ? name : `${name}:latest`;
}

const imageOf = (project: Project, service: string): string => fullName(imageNameOf(project, service));

/** The images that a build names: in `FROM`, in `--from`, or as a context. */
function imagesReadBy(project: Project, service: string): string[] {
  const contexts = Object.values(project.services[service]?.build?.additional_contexts ?? {});
  try {
    const target = Recipe.of(project, service)?.target;
    const stages = target ? stagesBehind(target) : [];
    const sources = stages.flatMap(({ steps }) => steps.flatMap(inputsOf)).map(({ from }) => from);
    const named = sources.filter((from) => typeof from === 'string');
    return [...contexts, ...stages.map(({ image }) => image), ...named].map(fullName);
  } catch {
    // The build itself says what is wrong with its Dockerfile.
    return [];
  }
}

function directBasesOf(project: Project, service: string): string[] {
  const twins = servicesWithSameBuild(project, service);
  const others = Object.keys(project.services).filter(
    (other) =>
      project.services[other]?.build && !twins.includes(other) && imageOf(project, other) !== imageOf(project, service),
  );
  const read = others.length > 0 ? imagesReadBy(project, service) : [];
  const byName = others.filter((other) => read.includes(imageOf(project, other)));
  return [...new Set([...baseServicesOf(serviceNamed(project, service)), ...byName])];
}

/** The services whose images this service's image is built on. Images that name each other in a cycle are left out. */
export function basesOf(project: Project, service: string): string[] {
  return directBasesOf(project, service).filter((base) => {
    const behind = new Set([base]);
    for (const each of behind) for (const next of directBasesOf(project, each)) behind.add(next);
    return !behind.has(service);
  });
}

/** How a service gets another's new image: it `runs` it by name, has the `same build`, or is `built on` it. */
export type ImageUse = 'runs' | 'same build' | 'built on';

/** The other services that are affected when this service gets a new image. */
export function usersOf(project: Project, service: string): Map<string, ImageUse> {
  const twins = project.services[service]?.build ? servicesWithSameBuild(project, service) : [];
  const useBy = (other: string): ImageUse | undefined => {
    if (twins.includes(other)) return 'same build';
    if (imageOf(project, other) === imageOf(project, service)) return 'runs';
    return project.services[other]?.build && basesOf(project, other).includes(service) ? 'built on' : undefined;
  };
  const users = new Map<string, ImageUse>();
  for (const other of Object.keys(project.services).filter((name) => name !== service)) {
    const use = useBy(other);
    if (use) users.set(other, use);
  }
  return users;
}
