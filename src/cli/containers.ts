import type { Project } from '../compose/model.ts';
import type { Container, Platform } from '../platform/platform.ts';

/** The running replicas of a service, or of all, in order. */
export async function runningContainers(platform: Platform, project: Project, service?: string): Promise<Container[]> {
  const found = new Map<string, Container>();
  const ignore = (): void => {};
  const listener = {
    onContainer: (container: Container) => void found.set(container.id, container),
    onRemoved: (id: string) => void found.delete(id),
    onConnection: ignore,
    onUnreachable: ignore,
  };
  await platform.open(project, { emit: ignore, listener }).refresh();
  return [...found.values()]
    .filter(
      (container) =>
        container.service === (service ?? container.service) && container.phase === 'running' && !container.isOneOff,
    )
    .sort((a, b) => a.replica - b.replica);
}
