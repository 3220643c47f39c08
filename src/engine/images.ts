import { type Client, jsonLines, replyOf } from './client.ts';
import { EngineError, type Images, type PullOptions } from './engine.ts';
import { unlessMissing } from './faults.ts';

interface PullMessage {
  id?: string;
  status?: string;
  error?: string;
  errorDetail?: { message?: string };
  progressDetail?: { current?: number; total?: number };
}

export function imagesOf(client: Client): Images {
  return {
    inspect: (name) => unlessMissing(client().getImage(name).inspect()),
    pull: (name, options) => pull(client, name, options),
    async tag(id, name) {
      const { repository, tag } = splitReference(name);
      await client().getImage(id).tag({ repo: repository, tag });
    },
    async remove(name) {
      await unlessMissing(client().getImage(name).remove());
    },
  };
}

/** Never without a tag, for then the engine pulls all of them. A digest counts as the tag. */
function splitReference(name: string): { repository: string; tag: string } {
  const [, repository = name, tag = 'latest', digest] = /^(.+?)(?::([^:/@]+))?(?:@(.+))?$/.exec(name) ?? [];
  return { repository, tag: digest ?? tag };
}

async function pull(client: Client, name: string, { platform, auth, signal, onProgress }: PullOptions): Promise<void> {
  const { repository, tag } = splitReference(name);
  const query = { fromImage: repository, tag, platform };
  const docker = client({ signal, patienceSeconds: 300 });
  const { body } = await replyOf(auth ? docker.createImage(auth, query) : docker.createImage(query));

  const layers = new Map<string | undefined, { current: number; total: number }>();
  for await (const { id, status, error, errorDetail, progressDetail } of jsonLines<PullMessage>(body)) {
    // The status line has long said 200 when a layer fails.
    const complaint = errorDetail?.message ?? error;
    if (complaint) throw new EngineError(complaint, 500);
    const total = status === 'Downloading' ? progressDetail?.total : layers.get(id)?.total;
    if (!total || status?.startsWith('Retrying')) continue;
    layers.set(id, { current: status === 'Downloading' ? (progressDetail?.current ?? 0) : total, total });
    const sum = (key: 'current' | 'total'): number => [...layers.values()].reduce((all, it) => all + it[key], 0);
    onProgress?.(sum('current'), sum('total'));
  }
}
