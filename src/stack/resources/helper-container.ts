import { randomBytes } from 'node:crypto';
import { text } from 'node:stream/consumers';
import { type ContainerSummary, type Engine, isEngineRefusal } from '../../engine/engine.ts';
import { label } from '../labels.ts';

/** On a helper container: the name of the volume that it mounts. */
const helperLabel = 'devwatch.helper-for';
const emptyImagePrefix = 'devwatch-helper';

/** A container that is never started. The engine reads and writes a volume only through a container. */
export interface Helper {
  project: string;
  volume: string;
  /** Where the volume is mounted. */
  path: string;
  /** The default is an empty image that is made for the purpose, since the project's images may be gone. */
  image?: string;
  platform?: string;
  name?: string;
}

export function isHelper({ Labels }: ContainerSummary): boolean {
  return helperLabel in Labels;
}

/** Runs a task with a helper container's id, and removes the container afterwards. */
export async function withHelper<Result>(
  engine: Engine,
  helper: Helper,
  task: (id: string) => Promise<Result>,
): Promise<Result> {
  const { project, volume, path, platform, name } = helper;
  const image = helper.image ?? (await importEmptyImage(engine, project));
  try {
    const id = await engine.containers.create({
      name,
      platform,
      Image: image,
      Cmd: ['true'],
      Labels: { [label.project]: project, [label.service]: '', [helperLabel]: volume },
      HostConfig: {
        NetworkMode: 'none',
        Mounts: [{ Type: 'volume', Source: volume, Target: path, VolumeOptions: { NoCopy: true } as never }],
      },
    });
    return await task(id).finally(() => engine.containers.remove(id, { volumes: true }));
  } finally {
    await removeIfEmptyImage(engine, image);
  }
}

/** Removes the helpers that a killed process left on a volume. They would keep it from being removed. */
export async function removeHelpersOf(engine: Engine, volume: string): Promise<void> {
  for (const { Id, Image } of await engine.containers.list({ [helperLabel]: volume })) {
    await engine.containers.remove(Id, { volumes: true });
    await removeIfEmptyImage(engine, Image);
  }
}

async function importEmptyImage({ raw }: Engine, project: string): Promise<string> {
  const [repo, tag] = [emptyImagePrefix, randomBytes(6).toString('hex')];
  const { body } = await raw.request({
    method: 'POST',
    path: '/images/create',
    query: { fromSrc: '-', repo, tag, changes: `LABEL ${label.project}=${project}` },
    headers: { 'Content-Type': 'application/x-tar' },
    // Two blocks of zeros are a tar archive with no entries.
    body: Buffer.alloc(1024),
  });
  await text(body);
  return `${repo}:${tag}`;
}

async function removeIfEmptyImage({ images }: Engine, image: string): Promise<void> {
  if (!new RegExp(`(^|/)${emptyImagePrefix}:[0-9a-f]{12}$`).test(image)) return;
  await images.remove(image).catch((error) => {
    if (!isEngineRefusal(error)) throw error;
  });
}
