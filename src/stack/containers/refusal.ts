import { type ContainerSpec, isEngineRefusal } from '../../engine/engine.ts';
import { Failure } from '../../events/failure.ts';
import { label, serviceOf } from '../labels.ts';
import { containerNameOf } from '../replica.ts';
import type { StackScope } from '../scope.ts';

/** The host port in each of the ways in which engines say that it is taken. */
export function takenPortIn(message: string): number | undefined {
  if (!/already allocated|address already in use|ports are not available/i.test(message)) return undefined;
  const port = /(?:Bind for|host port(?: for)?|listen \w+) (?:[\d.]*|\[[\da-f:]*\]|::):(\d+)/i.exec(message)?.[1];
  return port ? Number(port) : undefined;
}

/** Turns the engine's refusal to create or start a container into words for the user. */
export async function explainRefusal(
  scope: StackScope,
  service: string,
  error: unknown,
  spec?: ContainerSpec,
): Promise<unknown> {
  if (!isEngineRefusal(error)) return error;
  const { project } = scope;
  const port = takenPortIn(error.message);
  if (port) return portInUse(scope, service, port);
  if (spec && error.status === 409) {
    return new Failure(`${service} cannot be created: a container outside this service is named ${spec.name}`, {
      place: project.placeOf(['services', service, 'container_name']),
      hint: `remove it with  docker rm -f ${spec.name} , or choose another container_name`,
    });
  }
  return new Failure(`${service} cannot be ${spec ? 'created' : 'started'}: ${error.message}`, {
    place: project.placeOf(['services', service]),
    cause: error,
  });
}

async function portInUse({ engine, project }: StackScope, service: string, port: number): Promise<Failure> {
  const containers = await engine.containers.list({}).catch(() => []);
  const holder = containers.find(({ Ports }) => Ports?.some(({ PublicPort }) => PublicPort === port));
  const index = project.services[service]?.ports?.findIndex(({ published }) => published === String(port)) ?? -1;
  const place = project.placeOf(['services', service, 'ports', index]);
  const taken = `${service} cannot be started: port ${port} is already in use by`;
  if (!holder) {
    return new Failure(`${taken} another program`, {
      place,
      hint: `find it with  lsof -i :${port}  and stop it, or publish another port`,
    });
  }
  const ours = holder.Labels[label.project] === project.name;
  return new Failure(`${taken} the container ${containerNameOf(holder)}`, {
    place,
    hint:
      ours && serviceOf(holder.Labels) in project.services
        ? 'give each container a host port of its own, or a range such as  8080-8089:80'
        : `stop it with  docker stop ${containerNameOf(holder)} , or publish another port`,
  });
}
