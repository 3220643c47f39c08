import type { Service } from '../../compose/model.ts';
import { nanosecondsOf } from '../../compose/units.ts';
import type { ImageDetails } from '../../engine/engine.ts';
import { parsePlatform, runsOn } from '../../engine/image-platform.ts';

const dayMs = 24 * 60 * 60 * 1000;

/** Whether `pull_policy` asks for a pull, given the local image if there is one. */
export function mustPull(service: Service, local: ImageDetails | undefined, now: number): boolean {
  const policy = service.pull_policy ?? 'missing';
  if (!service.image || policy === 'never' || policy === 'build') return false;
  if (policy === 'always' || !local) return true;
  const period = refreshMsOf(policy === 'refresh' ? `every_${service.pull_refresh_after ?? '0s'}` : policy);
  const tagged = (local as { Metadata?: { LastTagTime?: string } }).Metadata?.LastTagTime;
  return period !== undefined && now > (Date.parse(tagged ?? '') || 0) + period;
}

/** Whether an image runs on a platform such as `linux/arm64/v8`. */
export function fitsPlatform(image: ImageDetails, platform: string | undefined): boolean {
  return runsOn({ os: image.Os, architecture: image.Architecture, variant: image.Variant }, parsePlatform(platform));
}

function refreshMsOf(policy: string): number | undefined {
  const period = { daily: '1d', weekly: '1w' }[policy] ?? /^every_(.+)/.exec(policy)?.[1];
  if (period === undefined) return undefined;
  const [, weeks = 0, days = 0, rest] = /^(?:(\d+)w)?(?:(\d+)d)?(.*)$/.exec(period) ?? [];
  return (Number(weeks) * 7 + Number(days)) * dayMs + (nanosecondsOf(rest || '0s') ?? 0) / 1e6;
}
