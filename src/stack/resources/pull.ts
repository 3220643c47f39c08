import { credentialsFor, registryOf } from '../../build/credentials.ts';
import { explanationOf, Failure } from '../../events/failure.ts';
import type { StackScope } from '../scope.ts';

export interface Pull {
  service: string;
  image: string;
  platform?: string;
}

/** Pulls an image for a service, with progress events. */
export async function pullImage(
  { engine, project, emit }: StackScope,
  { service, image, platform }: Pull,
  signal: AbortSignal,
): Promise<void> {
  const progress = { type: 'progress', service, task: 'pull', subject: image, current: 0, total: 0 } as const;
  let last = { current: 0, total: 0 };
  emit({ ...progress, done: false });
  try {
    await engine.images.pull(image, {
      platform: platform || project.environment.DOCKER_DEFAULT_PLATFORM || undefined,
      auth: await credentialsFor(engine.info.cliEnvironment, registryOf(image)),
      signal,
      onProgress(current, total): void {
        last = { current, total };
        emit({ ...progress, ...last, done: false });
      },
    });
  } catch (error) {
    signal.throwIfAborted();
    const { message, hint } = explanationOf(error);
    const denied = /denied|unauthorized|credentials|401|403/i.test(message);
    throw new Failure(`services.${service}: the image ${image} cannot be pulled: ${message}`, {
      place: project.placeOf(['services', service, 'image']),
      hint:
        hint ??
        `check its name, and ${denied ? `run  docker login ${registryOf(image)}` : 'that the engine can reach the registry'}`,
      cause: error,
    });
  } finally {
    emit({ ...progress, ...last, done: true });
  }
}
