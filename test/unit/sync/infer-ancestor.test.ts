import { expect, it } from 'vitest';
import { inferAncestor } from '../../../src/sync/decide/infer-ancestor.ts';
import { directions, reconcile } from '../../../src/sync/decide/reconcile.ts';

const host = { kind: 'file', mode: 0o644, digest: 'host', size: 5, mtimeMs: 100_400, ctimeMs: 100_400 };
const seen = { kind: 'file', mode: 0o644, digest: 'other', size: 5, mtimeMs: 150_000 };
const [yes, no] = [() => true, () => false];
const usual = {
  host,
  seen,
  built: { content: host, isExact: true },
  isFirstScan: true,
  isFromThisImage: true,
  isUntouched: true,
  imageCreatedMs: 200_000,
  hostChangedMs: () => host.ctimeMs,
  isCopied: yes,
  mayBeRewritten: yes,
};
const older = { content: { ...host, digest: 'older' }, isExact: true };
const inVolume = { isInVolume: true, isUntouched: false };
const touched = { isUntouched: false, seen: { ...seen, mtimeMs: 300_000 } };
const folder = { kind: 'folder', mode: 0o755 };

function outcome(facts) {
  const evidence = { ...usual, ...facts };
  const inferred = inferAncestor(evidence);
  const { kind, keep } = reconcile(
    {
      ancestor: evidence.host || inferred?.isFromHost ? inferred?.ancestor : undefined,
      host: evidence.host,
      container: evidence.seen,
    },
    directions.save,
  );
  return keep ? `keep, ${kind}` : kind;
}

it.each([
  ['the build rewrote this very file', {}, 'nothing'],
  ["another tool's build, after the host's last change, rewrote it", { built: undefined }, 'nothing'],
  ['the host has changed it since the build', { built: older }, 'send'],
  ['it changed during the build', { built: { content: host, isExact: false } }, 'send'],
  ['the Dockerfile has no step that could change it', { mayBeRewritten: no }, 'send'],
  ["it is a base image's", { isCopied: no, mayBeRewritten: no }, 'send'],
  [
    "the host's folder was swapped after another tool's build",
    { built: undefined, hostChangedMs: () => 250_000 },
    'send',
  ],
  [
    "the host's changed while another tool was building",
    { built: undefined, host: { ...host, ctimeMs: 170_000 } },
    'send',
  ],
  ['the app has written it since the build', touched, 'leave'],
  ['both have written it since the build', { ...touched, built: older }, 'keep, send'],
  ["the app has written it in another tool's image", { ...touched, built: undefined }, 'keep, send'],
  ['the app has written it in a volume that this image filled', { ...touched, ...inVolume }, 'leave'],
  ['an older image filled its volume', { ...touched, ...inVolume, isFromThisImage: false }, 'keep, send'],
  ["the app made it where the image's copy had been deleted", { ...touched, isFirstScan: false }, 'keep, send'],
  ['version 1 sent what the host still has', { ...touched, earlier: { kind: 'file', host } }, 'leave'],
  [
    'version 1 never delivered the last save',
    { isUntouched: false, seen: { ...seen, mtimeMs: 50_000 }, earlier: { kind: 'file', host } },
    'keep, send',
  ],
])('for a differing file without a record, where %s', (_, facts, expected) => {
  expect(outcome(facts)).toBe(expected);
});

it.each([
  ['the Dockerfile copied it there', {}, 'delete'],
  ["it equals the host's at the build", { isCopied: no, seen: { ...seen, digest: 'host' } }, 'delete'],
  ['the build made it, and the context merely had one', { isCopied: no }, 'nothing'],
  ['the app has changed the copy', touched, 'keep, delete'],
  ['the app made it after the copy had been deleted', { ...touched, isFirstScan: false }, 'nothing'],
  ['nothing is known of it', { ...touched, built: undefined }, 'nothing'],
  [
    'version 1 sent it, and kept no digest',
    { ...touched, built: undefined, earlier: { kind: 'file' } },
    'keep, delete',
  ],
  ['it is a folder that the Dockerfile copied', { seen: folder }, 'delete'],
  ['it is a folder that the build made', { seen: folder, isCopied: no }, 'nothing'],
])('for what the host lacks and has no record, where %s', (_, facts, expected) => {
  expect(outcome({ ...facts, host: undefined })).toBe(expected);
});
