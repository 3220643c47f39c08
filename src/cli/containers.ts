import type { Project } from '../compose/model.ts';
import type { Explanation } from '../events/failure.ts';
import type { Container, Platform } from '../platform/platform.ts';
import { formatExplanation } from '../ui/explanation.ts';

const ignore = (): void => {};

/** The project's containers, by service and replica. `onUnreachable` hears why some cannot be seen, as on a lost node. */
export async function listContainers(
  platform: Platform,
  project: Project,
  onUnreachable: (service: string, reasons: Explanation[]) => void = ignore,
): Promise<Container[]> {
  const found = new Map<string, Container>();
  const listener = {
    onContainer: (container: Container) => void found.set(container.id, container),
    onRemoved: (id: string) => void found.delete(id),
    onConnection: ignore,
    onUnreachable,
  };
  await platform.open(project, { emit: ignore, listener }).refresh();
  return [...found.values()].sort((a, b) => a.service.localeCompare(b.service) || a.replica - b.replica);
}

/** The running replicas of a service, or of all, in order. */
export async function runningContainers(platform: Platform, project: Project, service?: string): Promise<Container[]> {
  return (await listContainers(platform, project)).filter(
    (container) =>
      container.service === (service ?? container.service) && container.phase === 'running' && !container.isOneOff,
  );
}

/** Those of these services that can be stopped or started. On a Swarm, a stopped service exists without a container. */
export async function existingServices(platform: Platform, project: Project, services: string[]): Promise<string[]> {
  const existing = await platform.open(project, { emit: ignore }).deployedServices?.();
  const found =
    existing ?? (await listContainers(platform, project)).flatMap(({ service, isOneOff }) => (isOneOff ? [] : service));
  return services.filter((name) => found.includes(name));
}

/** Prints why some of a service's containers cannot be seen. */
export function warnOfUnreachable(service: string, reasons: Explanation[]): void {
  for (const reason of reasons)
    process.stderr.write(`${formatExplanation({ ...reason, message: `${service}: ${reason.message}` })}\n`);
}
