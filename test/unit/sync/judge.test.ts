import { expect, it } from 'vitest';
import { isPlainlyEqual, judge } from '../../../src/sync/judge.ts';

const entry = { kind: 'file', mode: 0o644, digest: 'host', size: 5 << 20, mtimeMs: 100_400, ctimeMs: 100_400 };
const seen = { kind: 'file', mode: 0o644, digest: 'other', size: entry.size, mtimeMs: 150_000 };
const evidence = {
  entry,
  seen,
  built: entry,
  imageCreatedMs: 200_000,
  containerCreatedMs: 210_000,
  mayBeRewritten: () => true,
  leadsToFolder: false,
};

it.each([
  ['the build had this very file', {}],
  ["another tool built the image after the host's last change", { built: undefined }],
])('leaves a differing file alone where %s', (_, facts) => {
  expect(judge({ ...evidence, ...facts })).toEqual({ held: entry, rewritten: true });
});

it.each([
  ['the host has changed it since the build', { built: { ...entry, digest: 'older' } }],
  ['devwatch has sent it before', { provenance: { kind: 'file', how: 'sent' } }],
  ['it was written after the build', { seen: { ...seen, mtimeMs: 300_000 } }],
  ['it was changed in the container, keeping an old time', { seen: { ...seen, ctimeMs: 210_100 } }],
  ['an older image filled its volume', { isInVolume: true, entry: { ...entry, ctimeMs: 170_000 } }],
  ['the Dockerfile has no step that could change it', { mayBeRewritten: () => false }],
  ["the host's is newer than another tool's image", { built: undefined, entry: { ...entry, ctimeMs: 250_000 } }],
  ["the host's changed while another tool was building", { built: undefined, entry: { ...entry, ctimeMs: 170_000 } }],
])('sends a differing file where %s', (_, facts) => {
  expect(judge({ ...evidence, ...facts }).held.digest).toBe('other');
});

it("writes through the image's link to a folder, but not through one that came from the host", () => {
  const linked = {
    ...evidence,
    entry: { ...entry, kind: 'folder' },
    seen: { ...seen, kind: 'link' },
    leadsToFolder: true,
  };
  expect(judge(linked).held.kind).toBe('folder');
  expect(judge({ ...linked, provenance: { kind: 'link', how: 'found' } }).held.kind).toBe('link');
});

it("spares reading a large file only where the copy is younger than the host's last change", () => {
  const copy = { ...seen, mtimeMs: 100_000, ctimeMs: 150_000 };
  expect(isPlainlyEqual(entry, copy)).toBe(true);
  expect(isPlainlyEqual({ ...entry, ctimeMs: 160_000 }, copy)).toBe(false);
  expect(isPlainlyEqual(entry, { ...copy, ctimeMs: undefined })).toBe(false);
});
