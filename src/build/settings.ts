import type { Build, Mapping, Project, Service, Ulimit } from '../compose/model.ts';
import { Failure } from '../events/failure.ts';
import { variable } from '../host/variables.ts';

type BuildSecret = { id: string } & ({ file: string } | { value: string });

/** A service's `build` with nothing left to look up in the project. Equal settings make equal images. */
export interface BuildSettings extends Omit<Build, 'args' | 'secrets' | 'platforms' | 'privileged'> {
  args: Mapping;
  secrets: BuildSecret[];
  platform?: string;
}

/** A service that is only another's build context need not be enabled. */
export function serviceNamed(project: Project, name: string): Service {
  return project.services[name] ?? project.disabledServices[name] ?? {};
}

export function imageNameOf(project: Project, name: string): string {
  return serviceNamed(project, name).image || `${project.name}-${name}`.toLowerCase();
}

export function serviceInContext(context: string): string | undefined {
  return /^service:(.+)/.exec(context)?.[1];
}

/** The services whose images this one's build reads. */
export function baseServicesOf({ build }: Service): string[] {
  return Object.values(build?.additional_contexts ?? {}).flatMap((context) => serviceInContext(context) ?? []);
}

export function buildSettingsOf(project: Project, name: string): BuildSettings {
  const service = serviceNamed(project, name);
  if (!service.build) throw new Failure(`${name} has no build section`, { place: project.placeOf(['services', name]) });
  const { args = {}, secrets = [], platforms = [], privileged, entitlements = [], ...rest } = service.build;
  const platform = service.platform || project.environment.DOCKER_DEFAULT_PLATFORM;
  if (platform && platforms.length > 0 && !platforms.includes(platform)) {
    throw new Failure(`services.${name}.build.platforms lacks ${platform}, on which the service runs`, {
      place: project.placeOf(['services', name, 'build', 'platforms']),
      hint: 'add it to the list',
      exitCode: 2,
    });
  }
  const values = Object.entries({ SOURCE_DATE_EPOCH: null, ...args }).map(([key, value]) => [
    key,
    value ?? variable(project.environment, key),
  ]);
  return {
    ...rest,
    args: Object.fromEntries(values.filter(([, value]) => value !== undefined)),
    entitlements: [...new Set([...entitlements, ...(privileged ? ['security.insecure'] : [])])],
    // The image is built to run here, so of several platforms the builder picks its own.
    platform: platform || (platforms.length === 1 ? platforms[0] : undefined),
    secrets: secrets.map(({ source, target }) => {
      const file = project.secrets[source]?.file;
      return { id: target || source, ...(file ? { file } : { value: contentOf(project, 'secrets', source, '') }) };
    }),
  };
}

/** The value of a secret or config that is not a file. */
export function contentOf(project: Project, kind: 'secrets' | 'configs', key: string, whenUnset?: string): string {
  const { content, environment: name } = project[kind][key] ?? {};
  const value = content ?? (name ? whenUnset : undefined);
  if (value !== undefined) return value;
  throw new Failure(`${kind}.${key}: ${name ? `the variable ${name} is not set` : 'it has no value here'}`, {
    place: project.placeOf([kind, key, 'environment']),
    hint: name ? 'set it in the shell or in .env' : 'give it a  file:  or an  environment:',
    exitCode: 2,
  });
}

export function ulimitsOf(ulimits: Record<string, Ulimit> = {}): { Name: string; Soft: number; Hard: number }[] {
  return Object.entries(ulimits).map(([Name, limit]) =>
    typeof limit === 'number' ? { Name, Soft: limit, Hard: limit } : { Name, Soft: limit.soft, Hard: limit.hard },
  );
}
