import dgram from 'node:dgram';
import { once } from 'node:events';
import net from 'node:net';
import type { Project } from '../../compose/model.ts';
import type { ContainerSummary, Engine } from '../../engine/engine.ts';
import { codeOf } from '../../events/failure.ts';
import { label, serviceOf } from '../../stack/labels.ts';
import { containerNameOf } from '../../stack/replica.ts';
import { replicaCount } from '../../stack/service.ts';
import { count } from '../../ui/wording.ts';
import { type Finding, ok, problem } from './finding.ts';

interface Published {
  service: string;
  port: number;
  protocol: string;
  address: string;
  place: string | undefined;
}

/** The fixed host ports. For a range, or no port at all, the engine picks a free one. */
function publishedPorts(project: Project): Published[] {
  return Object.entries(project.services).flatMap(([service, definition]) =>
    (replicaCount(definition) > 0 ? (definition.ports ?? []) : []).flatMap(
      ({ published, protocol, host_ip }, index) => {
        const place = project.placeOf(['services', service, 'ports', index]);
        const port = Number(published);
        return port > 0 ? [{ service, port, protocol: protocol ?? 'tcp', address: host_ip ?? '', place }] : [];
      },
    ),
  );
}

function overlaps(a: Published, b: Pick<Published, 'port' | 'protocol' | 'address'>): boolean {
  const covers = (wide: string, other: string): boolean =>
    wide === '' || wide === other || wide === (net.isIPv6(other) ? '::' : '0.0.0.0');
  return (
    a.port === b.port && a.protocol === b.protocol && (covers(a.address, b.address) || covers(b.address, a.address))
  );
}

async function isTakenOnHost({ port, protocol, address }: Published): Promise<boolean> {
  const host = address || '0.0.0.0';
  const socket =
    protocol === 'udp'
      ? dgram.createSocket(net.isIPv6(host) ? 'udp6' : 'udp4').bind(port, host)
      : net.createServer().listen(port, host);
  const error = await once(socket, 'listening').then(
    () => undefined,
    (cause: unknown) => cause,
  );
  await new Promise((resolve) => socket.close(() => resolve(undefined)));
  return codeOf(error) === 'EADDRINUSE';
}

interface Surroundings {
  project: Project;
  earlier: Published[];
  containers: ContainerSummary[];
  /** The ports are published on this machine, by a single engine. */
  isLocal: boolean;
  isSwarm: boolean;
}

async function conflictOf(
  wanted: Published,
  { project, earlier, containers, isLocal, isSwarm }: Surroundings,
): Promise<Finding[]> {
  const { service, port, place } = wanted;
  const conflict = (holder: string, hint: string): Finding[] => [
    problem({ message: `${service}: port ${port} is ${holder}`, place, hint }),
  ];
  const twin = earlier.find((other) => overlaps(wanted, other));
  if (twin) return conflict(`also published by ${twin.service}`, 'give each a host port of its own');
  if (isSwarm) return [];
  if (replicaCount(project.services[service] ?? {}) > 1) {
    return conflict('published by each of its replicas', 'give a range such as  8080-8089:80');
  }
  const holder = containers.find(({ Ports }) =>
    Ports?.some(({ PublicPort, Type, IP }) =>
      overlaps(wanted, { port: PublicPort, protocol: Type, address: IP ?? '' }),
    ),
  );
  if (holder?.Labels[label.project] === project.name && serviceOf(holder.Labels) in project.services) return [];
  if (holder) {
    const name = containerNameOf(holder);
    return conflict(`in use by the container ${name}`, `stop it with  docker stop ${name} , or publish another port`);
  }
  if (!isLocal || !(await isTakenOnHost(wanted))) return [];
  return conflict('in use by another program', `find it with  lsof -i :${port}  and stop it, or publish another port`);
}

export async function checkPorts(engine: Engine, project: Project, isSwarm: boolean): Promise<Finding[]> {
  const ports = publishedPorts(project);
  if (ports.length === 0) return [ok('no fixed port is published')];
  const containers = await engine.containers.list({});
  const problems: Finding[] = [];
  for (const [index, wanted] of ports.entries()) {
    const earlier = ports.slice(0, index);
    problems.push(
      ...(await conflictOf(wanted, { project, earlier, containers, isLocal: !engine.info.remote, isSwarm })),
    );
  }
  return problems.length > 0 ? problems : [ok(`${count(ports.length, 'published port')}, no conflict`)];
}
