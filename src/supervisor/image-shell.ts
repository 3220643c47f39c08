import type { Engine } from '../engine/engine.ts';

/** By image id, which stands for the image's content. */
const answers = new Map<string, Promise<boolean>>();

/** Whether an image has /bin/sh. The engine shows an image's files only through a container, which is never started. */
export function hasShell(engine: Engine, imageId: string, projectName: string): Promise<boolean> {
  const answer = answers.get(imageId) ?? lookForShell(engine, imageId, projectName);
  answers.set(imageId, answer);
  answer.catch(() => answers.delete(imageId));
  return answer;
}

async function lookForShell({ containers }: Engine, imageId: string, projectName: string): Promise<boolean> {
  const id = await containers.create({
    Image: imageId,
    Entrypoint: ['/bin/sh'],
    Labels: { 'com.docker.compose.project': projectName },
    HostConfig: { NetworkMode: 'none' },
  });
  try {
    return (await containers.statPath(id, '/bin/sh')) !== undefined;
  } finally {
    await containers.remove(id, { volumes: true });
  }
}
