import { isDeepStrictEqual } from 'node:util';
import type { Mapping, Project } from '../compose/model.ts';
import { baseRelease } from '../compose/release.ts';
import type { ImageDetails } from '../engine/engine.ts';
import type { BuildJob } from './backend.ts';
import { dockerfileOf } from './inputs.ts';
import { buildSettingsOf, imageNameOf, serviceInContext, serviceNamed } from './settings.ts';

/** The services with the same build as this one, itself included, by name. */
export function servicesWithSameBuild(project: Project, service: string): string[] {
  const { build, platform } = serviceNamed(project, service);
  return Object.entries({ ...project.services, ...project.disabledServices })
    .filter(([, other]) => other.platform === platform && isDeepStrictEqual(other.build, build))
    .map(([name]) => name)
    .sort();
}

/** `previous` is the image that has the service's name now. */
export function jobOf(project: Project, service: string, proxies: Mapping, previous?: ImageDetails): BuildJob {
  const settings = buildSettingsOf(project, service);
  const contexts = Object.entries(settings.additional_contexts ?? {}).map(([name, context]) => {
    const base = serviceInContext(context);
    return [name, base ? `docker-image://${imageNameOf(project, base)}` : context];
  });
  const labels = imageLabels(
    project.name,
    servicesWithSameBuild(project, service)[0] ?? service,
    previous?.Config?.Labels,
  );
  return {
    ...settings,
    dockerfile: dockerfileOf(project, service) ?? settings.dockerfile,
    additional_contexts: Object.fromEntries(contexts),
    args: { ...proxies, ...settings.args },
    tags: [imageNameOf(project, service), ...(settings.tags ?? [])],
    labels: { ...settings.labels, ...labels },
    projectDir: project.dir,
    lastBuilt: previous && Date.parse(previous.Created),
  };
}

/** Labels are part of an image's id. Keeping those of the last build keeps the id, whichever Compose made it. */
function imageLabels(project: string, service: string, previous: Mapping | undefined): Mapping {
  const kept = previous?.['com.docker.compose.project'] === project ? previous : {};
  const labels: Mapping = {};
  for (const [key, value] of Object.entries({ project, service, version: baseRelease })) {
    const name = `com.docker.compose.${key}`;
    labels[name] = kept[name] ?? value;
  }
  return labels;
}
