import type { Project } from '../compose/model.ts';
import { Failure } from '../events/failure.ts';

/** The named services without their dependencies, or else all that have rules. Fails if one has no rules. */
export function servicesToSync({ services }: Project, named: string[]): string[] {
  const watched = Object.keys(services).filter((name) => services[name]?.develop?.watch?.length);
  const bare = named.find((name) => !watched.includes(name));
  if (bare === undefined && watched.length > 0) return named.length > 0 ? named : watched;
  throw new Failure(`${bare ?? 'the project'} has no watch rules`, {
    hint: 'get some with  devwatch init',
    exitCode: 2,
  });
}
