import type { Project } from '../compose/model.ts';
import { Failure } from '../events/failure.ts';

/** A named service brings its dependencies into the project, but only it is synced. */
export function servicesToSync({ services }: Project, named: string[]): string[] {
  const watched = Object.keys(services).filter((name) => services[name]?.develop?.watch?.length);
  const bare = named.find((name) => !watched.includes(name));
  if (bare === undefined && watched.length > 0) return named.length > 0 ? named : watched;
  throw new Failure(`${bare ?? 'the project'} has no watch rules`, {
    hint: 'get some with  devwatch init',
    exitCode: 2,
  });
}
