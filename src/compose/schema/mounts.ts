import { posix } from 'node:path';
import type { Device, Mount } from '../model.ts';
import { invalid } from '../problem.ts';

const syntax = 'write [source:]target[:options], for example ./src:/app/src:ro';

/** The mount that a short entry such as `./src:/app:ro` stands for. */
export function parseMount(spec: string): Mount {
  if (spec === '') throw invalid('is empty', syntax);
  if (spec.length <= 2) return { type: 'volume', target: spec };
  const parts = splitOutsideDrives(spec);
  if (parts.includes('')) throw invalid('has an empty part between colons', syntax);
  if (parts.length > 3) throw invalid('has too many colons', syntax);
  const [source, target = spec, written] = parts.length > 1 ? parts : [];

  const options = written?.split(',') ?? [];
  const lastOf = (pattern: RegExp): string | undefined => options.findLast((option) => pattern.test(option));
  const isBind = source !== undefined && /^([./~]|\\\\|\p{L}:)/u.test(source);
  const bind = {
    selinux: lastOf(/^[zZ]$/),
    propagation: lastOf(/^r?(private|shared|slave)$/),
    create_host_path: isBind || undefined,
  };
  const nocopy = options.includes('nocopy') || undefined;
  return {
    type: isBind ? 'bind' : 'volume',
    source,
    target,
    read_only: lastOf(/^r[ow]$/) === 'ro' || undefined,
    bind: Object.values(bind).some(Boolean) ? bind : undefined,
    volume: nocopy || !isBind ? { nocopy } : undefined,
  };
}

// A colon after a lone letter belongs to a Windows drive, on every platform.
function splitOutsideDrives(spec: string): string[] {
  const parts: string[] = [];
  for (const part of spec.split(':')) {
    parts.push(/^\p{L}$/u.test(parts.at(-1) ?? '') ? `${parts.pop()}:${part}` : part);
  }
  return parts;
}

export function cleanTarget(target: string): string {
  return posix.normalize(target).replace(/(?<=.)\/$/, '');
}

export function parseDevice(spec: string): Device {
  const [source = '', target, permissions = 'rwm', ...extra] = spec.split(':');
  if (extra.length > 0) throw invalid('has too many colons', 'write host path[:container path[:permissions]]');
  return { source, target: target || source, permissions };
}
