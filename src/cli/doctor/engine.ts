import { chooseBackend } from '../../build/choose-backend.ts';
import { assertInputsExist } from '../../build/inputs.ts';
import { jobOf } from '../../build/job.ts';
import { baseServicesOf, serviceNamed } from '../../build/settings.ts';
import type { Project } from '../../compose/model.ts';
import type { Engine } from '../../engine/engine.ts';
import { assertSupported } from '../../stack/spec/support.ts';
import { openPlatform, type PlatformFlags } from '../platform.ts';
import { type Finding, findingsOf, ok, problem } from './finding.ts';

async function forEachService(names: string[], check: (name: string) => unknown): Promise<Finding[]> {
  const checks = names.map((name) => findingsOf(() => Promise.resolve(check(name)).then(() => [])));
  return (await Promise.all(checks)).flat();
}

export async function checkEngine(
  { info }: Engine,
  project: Project | undefined,
  flags: PlatformFlags,
): Promise<Finding[]> {
  const found = ok(
    `${info.builder === 'podman' ? 'Podman' : 'Docker'} ${info.version} (API ${info.apiVersion}) at ${info.address}`,
  );
  if (flags.swarm) {
    (await openPlatform(flags)).close();
    return [found, ok('it is a Swarm manager')];
  }
  if (!project) return [found];
  return [
    found,
    ...(await forEachService(Object.keys(project.services), (name) => assertSupported(project, name, info))),
  ];
}

async function checkBuildKit({ info, raw }: Engine): Promise<Finding> {
  if (info.builder === 'podman') return ok("Podman's own builder is used in place of BuildKit");
  const { headers, body } = await raw.request({ method: 'GET', path: '/_ping' });
  body.resume();
  if (headers.ostype !== 'windows') return ok('BuildKit');
  return problem({
    message: 'the engine runs Windows containers, and has no BuildKit',
    hint: 'switch Docker Desktop to Linux containers',
  });
}

/** Checks that BuildKit is there, and that each build has its context, its Dockerfile and any plugin that it needs. */
export async function checkBuilds(engine: Engine, project: Project | undefined): Promise<Finding[]> {
  const builder = await checkBuildKit(engine);
  if (!project) return [builder];
  const built = Object.keys(project.services).filter((name) => project.services[name]?.build);
  const problems = await forEachService(built, (name) => {
    assertInputsExist(project, name);
    return chooseBackend(
      engine,
      jobOf(project, name, {}, undefined),
      baseServicesOf(serviceNamed(project, name)),
      () => {},
    );
  });
  return [builder, ...problems];
}
