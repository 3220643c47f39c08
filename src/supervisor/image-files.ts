import type { Engine } from '../engine/engine.ts';

/** By image id, which stands for the image's content, and the paths that were asked about. */
const answers = new Map<string, Promise<string[]>>();

/** Those of these paths that an image has. The engine shows its files only through a container, which never starts. */
export function pathsInImage(engine: Engine, imageId: string, projectName: string, paths: string[]): Promise<string[]> {
  const key = JSON.stringify([imageId, paths]);
  const answer = answers.get(key) ?? look(engine, imageId, projectName, paths);
  answers.set(key, answer);
  answer.catch(() => answers.delete(key));
  return answer;
}

async function look({ containers }: Engine, imageId: string, projectName: string, paths: string[]): Promise<string[]> {
  const id = await containers.create({
    Image: imageId,
    Entrypoint: ['/bin/sh'],
    // A built image has its service's label, which would make this container look like one of the service's.
    Labels: { 'com.docker.compose.project': projectName, 'com.docker.compose.service': '' },
    HostConfig: { NetworkMode: 'none' },
  });
  try {
    const stats = await Promise.all(paths.map((path) => containers.statPath(id, path)));
    return paths.filter((_, index) => stats[index]);
  } finally {
    await containers.remove(id, { volumes: true });
  }
}
