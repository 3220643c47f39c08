import { posix } from 'node:path';
import { imageNameOf } from '../build/settings.ts';
import { isLostEngine } from '../engine/engine.ts';
import { explanationOf, Failure } from '../events/failure.ts';
import { stopReplica } from '../stack/containers/lifecycle.ts';
import { label } from '../stack/labels.ts';
import { isUp, listReplicas, type Replica } from '../stack/replica.ts';
import { ensureVolume, volumeKeysOf } from '../stack/resources/volumes.ts';
import type { StackScope } from '../stack/scope.ts';
import { inReverseOrder } from '../stack/teardown.ts';
import { bindLabel, type CopyOf } from './labels.ts';
import { storeReplacedLinks } from './replaced-links.ts';
import { type BindVolume, declaredBindVolumes, existingBindVolumes, volumeAround } from './volumes.ts';

const [from, to] = ['/.devwatch-from', '/.devwatch-to'];

/**
 * Makes the volumes of these services that take a path over from the volume of a folder above it, with what the app
 * has written there. Whatever could still write to the old place is stopped first. The caller starts the
 * `restarted` services again, and the user is told of the others.
 */
export async function carryBindData(scope: StackScope, services: string[], restarted = services): Promise<void> {
  const { project, warn } = scope;
  const [declared, found] = [declaredBindVolumes(project), await existingBindVolumes(scope)];
  if (found.length === 0) return;
  const existing: BindVolume[] = [];
  for (const volume of found) if (!(await dropIfHalfFilled(scope, volume))) existing.push(volume);

  for (const inner of declared.filter(({ name }) => !existing.some((volume) => volume.name === name))) {
    const user = services.find((name) => volumeKeysOf(project.services[name] ?? {}).includes(inner.key));
    const outer = volumeAround(inner, existing);
    if (!user || !outer) continue;
    await fill(scope, user, outer, inner, (replica) => {
      if (restarted.includes(replica.service)) return;
      const message = `${replica.name} was stopped, because .${inner.path} has moved to the volume ${inner.name}`;
      warn({ message, hint: `start it with  devwatch --sync-binds up ${replica.service}` }, replica.service);
    });
  }
  for (const volume of existing.filter(({ key, isFolder }) => !isFolder && !(key in project.volumes))) {
    const { name, path } = volume;
    const home = volumeAround(volume, declared);
    if (!home) continue;
    const copy = `docker run --rm -v ${name}:/from -v ${home.name}:/to busybox cp -a /from/. /to/${posix.relative(home.path, posix.dirname(path))}`;
    warn({
      message: `what the app wrote to .${path} is in the volume ${name}, which is unused now that a folder above that file is bound`,
      hint: `bring it back with  ${copy}\nthen, or to do without it, run  docker volume rm ${name}`,
    });
  }
}

/** The container that receives a copy exists for as long as that is incomplete. */
function receiverOf({ name }: BindVolume): string {
  return `${name}-filling`;
}

async function dropIfHalfFilled({ engine }: StackScope, volume: BindVolume): Promise<boolean> {
  const receiver = await engine.containers.inspect(receiverOf(volume));
  if (!receiver) return false;
  await engine.containers.remove(receiver.Id, { volumes: true });
  await engine.volumes.remove(volume.name);
  return true;
}

/** It takes two containers, neither ever started, since the engine serves one archive call of each at a time. */
async function fill(
  scope: StackScope,
  service: string,
  outer: BindVolume,
  inner: BindVolume,
  onStopped: (replica: Replica) => void,
): Promise<void> {
  const { engine, project } = scope;
  const { containers } = engine;
  const holderOf = ({ name: Source }: BindVolume, Target: string, name?: string): Promise<string> =>
    containers.create({
      name,
      Image: imageNameOf(project, service),
      platform: project.services[service]?.platform,
      Cmd: ['true'],
      Labels: { [label.project]: project.name, [label.service]: '' },
      HostConfig: {
        NetworkMode: 'none',
        Mounts: [{ Type: 'volume', Source, Target, VolumeOptions: { NoCopy: true } as never }],
      },
    });
  const source = posix.join(from, posix.relative(outer.path, inner.path));
  const sender = await holderOf(outer, from);
  try {
    if ((await containers.statPath(sender, source))?.kind !== (inner.isFolder ? 'folder' : 'file')) return;
    const users = (await listReplicas(scope)).filter(({ mounts }) => mounts.some(({ Name }) => Name === outer.name));
    const writers = users.filter(isUp);
    await inReverseOrder(scope, writers, (replica) => stopReplica(scope, replica));
    writers.forEach(onStopped);
    for (const replica of users) await storeReplacedLinks(scope, replica);

    const copyOf: CopyOf = {
      name: outer.name,
      created: outer.created,
      from: source.slice(from.length),
      to: inner.isFolder ? '/' : `/${posix.basename(source)}`,
    };
    const notes = { [bindLabel.copyOf]: JSON.stringify(copyOf) };
    await ensureVolume(scope, inner.key, { ...project.volumes[inner.key], name: inner.name }, notes);
    try {
      const target = inner.isFolder ? posix.join(to, posix.basename(source)) : to;
      const receiver = await holderOf(inner, target, receiverOf(inner));
      const archive = await containers.getArchive(sender, source);
      if (archive) await containers.putArchive(receiver, to, archive).finally(() => archive.destroy());
      await containers.remove(receiver, { volumes: true });
    } catch (error) {
      if (isLostEngine(error)) throw error;
      if (!(await dropIfHalfFilled(scope, inner))) await engine.volumes.remove(inner.name);
      throw new Failure(`.${inner.path} cannot be copied to its new volume: ${explanationOf(error).message}`, {
        hint: `the data is still in the volume ${outer.name}; mend the cause, or undo the new bind mount`,
        cause: error,
      });
    }
  } finally {
    await containers.remove(sender, { volumes: true });
  }
}
