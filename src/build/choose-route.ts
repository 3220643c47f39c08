import type { Project } from '../compose/model.ts';
import type { Engine } from '../engine/engine.ts';
import type { Emit } from '../report/events.ts';
import { Failure } from '../report/failure.ts';
import { findBuildx } from './buildx-setup.ts';
import type { BuildJob, Route } from './route.ts';

export async function chooseRoute(engine: Engine, _p: Project, _s: string, _j: BuildJob, _e: Emit): Promise<Route> {
  const env = engine.info.cliEnvironment;
  const buildx = findBuildx(env);
  if (!buildx) throw new Failure('it needs the buildx plugin', { hint: 'install docker-buildx' });
  return (await import('./buildx.ts')).buildxRoute(buildx, env, false);
}
