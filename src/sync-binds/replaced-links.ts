import type { Replica } from '../stack/replica.ts';
import type { StackScope } from '../stack/scope.ts';
import { bindLabel } from './labels.ts';
import type { BindLink, Files } from './links.ts';

/** Moves into their volumes the files that a stopped container has saved over the links of `--sync-binds`. */
export async function storeReplacedLinks({ engine, warn }: StackScope, replica: Replica): Promise<void> {
  const { containers } = engine;
  const { id, name, service, labels } = replica;
  const listed = labels[bindLabel.links];
  const details = listed && (await containers.inspect(id));
  if (!details || ['created', 'dead', 'removing'].includes(details.State.Status)) return;
  const { restoreLink } = await import('./links.ts');
  const archive: Files = {
    put: (folder, tar) => containers.putArchive(id, folder, tar),
    get: (path) => containers.getArchive(id, path),
    stat: (path) => containers.statPath(id, path),
    changedPaths: () => containers.changedPaths(id),
  };
  for (const link of JSON.parse(listed) as BindLink[]) {
    const warning = await restoreLink({ id, name, archive, hasRun: true }, link);
    if (warning) warn(warning, service);
  }
}
