import { clientImagePlatform } from '../../host/docker.ts';
import { EngineError, type ImageCalls, type ImageDetails, type PullOptions, type RawCalls } from '../engine.ts';
import { unlessMissing } from '../faults.ts';
import { type ImagePlatform, parsePlatform, runsOn } from '../image-platform.ts';
import { type Client, jsonLines, jsonOf, replyOf } from './client.ts';

interface PullMessage {
  id?: string;
  status?: string;
  error?: string;
  errorDetail?: { message?: string };
  progressDetail?: { current?: number; total?: number };
}

interface Manifest {
  ID: string;
  Kind: string;
  Available: boolean;
  ImageData?: { Platform: ImagePlatform };
}

export function imagesOf(client: Client, raw: RawCalls): ImageCalls {
  const inspectWith = async <Details>(name: string, query: Record<string, unknown>): Promise<Details | undefined> => {
    const reply = await unlessMissing(raw.request({ method: 'GET', path: `/images/${encodeURI(name)}/json`, query }));
    return reply && jsonOf<Details>(reply);
  };
  return {
    async inspect(name, platform) {
      const image: ImageDetails | undefined = await unlessMissing(client().getImage(name).inspect());
      const wanted = parsePlatform(platform);
      if (!image?.Descriptor || !wanted.architecture) return image;
      // The containerd store describes the engine's own platform unless it is asked, and then gives another id.
      const variant = await inspectWith<ImageDetails>(image.Id, { platform: { ...wanted, os: wanted.os ?? 'linux' } });
      return variant ? { ...variant, Id: image.Id } : image;
    },
    async manifestOf(name, platform) {
      const image = await inspectWith<{ Manifests?: Manifest[] }>(name, { manifests: true });
      const held = image?.Manifests?.filter(({ Kind, Available }) => Kind === 'image' && Available) ?? [];
      const wanted = parsePlatform(platform || clientImagePlatform());
      const match = held.find(({ ImageData }) => ImageData && runsOn(ImageData.Platform, wanted));
      return (match ?? (held.length === 1 ? held[0] : undefined))?.ID;
    },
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

/** The tag defaults to `latest`, because without one the engine pulls every tag. A digest takes the tag's place. */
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
    // The status 200 was sent before the download began, so a failure arrives as a message.
    const failure = errorDetail?.message ?? error;
    if (failure) throw new EngineError(failure, 500);
    const total = status === 'Downloading' ? progressDetail?.total : layers.get(id)?.total;
    if (!total || status?.startsWith('Retrying')) continue;
    layers.set(id, { current: status === 'Downloading' ? (progressDetail?.current ?? 0) : total, total });
    const sum = (key: 'current' | 'total'): number => [...layers.values()].reduce((all, it) => all + it[key], 0);
    onProgress?.(sum('current'), sum('total'));
  }
}
