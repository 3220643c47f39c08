// When a new bind mount takes a path out of a folder that is bound already, the path moves to a volume of its own.
// That volume starts as a copy, so that the app still finds what it wrote there.
import { posix } from 'node:path';
import { isLostEngine } from '../engine/engine.ts';
import { explanationOf, Failure } from '../events/failure.ts';
import { journalsOf } from '../rules/databases.ts';
import { stopReplica } from '../stack/containers/lifecycle.ts';
import { isUp, listReplicas } from '../stack/replica.ts';
import { removeHelpersOf, withHelper } from '../stack/resources/helper-container.ts';
import { ensureVolume } from '../stack/resources/volumes.ts';
import type { StackScope } from '../stack/scope.ts';
import { inReverseOrder } from '../stack/teardown.ts';
import { bindLabel, type CopyOf } from './labels.ts';
import { restoreLinksOf } from './links.ts';
import type { BindVolume } from './volumes.ts';

const [from, to] = ['/.devwatch-from', '/.devwatch-to'];

/** The helper container that receives a copy has this name, and exists for as long as the copy is incomplete. */
function receiverOf({ name }: BindVolume): string {
  return `${name}-filling`;
}

/** Removes a volume whose copy was interrupted, and says whether it did. All that it holds is still in the original. */
export async function removeIfHalfCopied({ engine }: StackScope, volume: BindVolume): Promise<boolean> {
  const receiver = await engine.containers.inspect(receiverOf(volume));
  if (!receiver) return false;
  await removeHelpersOf(engine, volume.name);
  await engine.containers.remove(receiver.Id, { volumes: true });
  await engine.volumes.remove(volume.name);
  return true;
}

/**
 * Creates the volume `inner` as a copy of what `outer` has at its path. Returns false, and creates nothing, if `outer`
 * has nothing there. The containers that could still write to `outer` are stopped first. The caller starts the
 * `restarted` services again, and the user is told of the others.
 */
export function createAsCopy(
  scope: StackScope,
  { outer, inner, restarted }: { outer: BindVolume; inner: BindVolume; restarted: string[] },
): Promise<boolean> {
  const { engine, project, warn } = scope;
  const inOuter = `/${posix.relative(outer.path, inner.path)}`;
  return withHelper(engine, { project: project.name, volume: outer.name, path: from }, async (sender) => {
    const found = await engine.containers.statPath(sender, from + inOuter);
    if (found?.kind !== (inner.isFolder ? 'folder' : 'file')) return false;
    const users = (await listReplicas(scope)).filter(({ mounts }) => mounts.some(({ Name }) => Name === outer.name));
    await inReverseOrder(scope, users.filter(isUp), async (replica) => {
      await stopReplica(scope, replica);
      if (restarted.includes(replica.service)) return;
      const message = `${replica.name} was stopped, because .${inner.path} has moved to the volume ${inner.name}`;
      warn({ message, hint: `start it with  devwatch --sync-binds up ${replica.service}` }, replica.service);
    });
    for (const replica of users) await restoreLinksOf(scope, replica);

    const inInner = inner.isFolder ? '/' : `/${posix.basename(inOuter)}`;
    const copyOf: CopyOf = { name: outer.name, created: outer.created, from: inOuter, to: inInner };
    const declared = { ...project.volumes[inner.key], name: inner.name };
    await ensureVolume(scope, inner.key, declared, { [bindLabel.copyOf]: JSON.stringify(copyOf) });
    await copyInto(scope, inner, sender, from + inOuter).catch(async (error) => {
      if (isLostEngine(error)) throw error;
      await engine.volumes.remove(inner.name);
      throw new Failure(`.${inner.path} cannot be copied to its new volume: ${explanationOf(error).message}`, {
        hint: `the data is still in the volume ${outer.name}; fix the cause, or undo the new bind mount`,
        cause: error,
      });
    });
    return true;
  });
}

/** It takes a second helper, because the engine serves only one archive call of a container at a time. */
function copyInto({ engine, project }: StackScope, inner: BindVolume, sender: string, source: string): Promise<void> {
  const path = inner.isFolder ? posix.join(to, posix.basename(source)) : to;
  // An SQLite file's latest rows are in its journals.
  const sources = inner.isFolder ? [source] : [source, ...journalsOf(source)];
  return withHelper(
    engine,
    { project: project.name, volume: inner.name, path, name: receiverOf(inner) },
    async (id) => {
      for (const each of sources) {
        const archive = await engine.containers.getArchive(sender, each);
        if (archive) await engine.containers.putArchive(id, to, archive).finally(() => archive.destroy());
      }
    },
  );
}
