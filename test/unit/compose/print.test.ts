import { createHash } from 'node:crypto';
import fs from 'node:fs';
import { fileURLToPath } from 'node:url';
import { describe, expect, it } from 'vitest';
import { networkHash, serviceHash, volumeHash } from '../../../src/compose/output/hash.ts';
import { printHashes, printProject } from '../../../src/compose/output/print.ts';
import { Folder } from '../../support/folder.ts';
import { load, loadIn, web, withWeb } from './loading.ts';

// Every expected hash and the printed sample are what Compose 2.40.3 gave.

describe('a file with every attribute', () => {
  const samples = fileURLToPath(new URL('samples', import.meta.url));
  const loadSample = (file) => loadIn(samples, { files: [file], profiles: ['*'], env: { PATH: '/bin' } });

  it('is printed as YAML to the byte', () => {
    expect(printProject(loadSample('every-attribute.yaml'), 'yaml')).toBe(
      fs.readFileSync(`${samples}/every-attribute.printed.txt`, 'utf8'),
    );
  });

  it('is printed as JSON to the byte', () => {
    const json = printProject(loadSample('every-attribute.yaml'), 'json').trimEnd();
    expect(createHash('sha256').update(json).digest('hex')).toBe(
      '288d46a69c54f5ef5a83f80204d3c4a9a69e4c406ceed5e23d713e6480de6494',
    );
  });

  it.each(['every-attribute.yaml', 'every-attribute.printed.txt'])('has the same hash in %s', (file) => {
    expect(printHashes(loadSample(file), ['web'])).toBe(
      'web a4bd5bf651cfb4a59ad41b1c787863fd84789f2dbf45fc8ece26dbde0251f04e\n',
    );
  });
});

describe("a container's label", () => {
  const rules = '{watch: [{path: /srv, action: sync, target: /app, x-initialSync: true}]}';
  const busybox = (attributes) => `services: {web: {image: busybox, network_mode: none, ${attributes}}}`;

  it.each([
    [`x-develop: ${rules}`, '3e70b262313971cb5762bcc2894295d708294374d72f7fcd86b5eac2f77deeff'],
    [`develop: ${rules}`, '309520c299f6744add758246e04159492f29bf0ccfaccc362241274d371d1cc7'],
    ['env_file: a.env, environment: [X, Y=1]', 'f37f66f190123ad5e22e17d22d18e32b1dba1fc817eff51576c348b86f595a5b'],
  ])('is the one that Compose sets with %s', (attributes, hash) => {
    expect(serviceHash(load({ 'compose.yaml': busybox(attributes), 'a.env': 'F=1' }).services.web)).toBe(hash);
  });

  it('does not change with what needs no new container', () => {
    expect(serviceHash(web('build: .\nscale: 2\npull_policy: always'))).toBe(serviceHash(web('')));
  });
});

it("leaves an env file's content out of the printed hash, as Compose does", () => {
  const folder = new Folder({ 'compose.yaml': withWeb('env_file: a.env'), 'a.env': 'A=1' });
  const before = printHashes(loadIn(folder.dir), []);
  folder.write('a.env', 'A=2');
  expect(printHashes(loadIn(folder.dir), [])).toBe(before);
});

it('prints an empty list in an extension as null in JSON, as Compose does', () => {
  expect(JSON.parse(printProject(load('x-a: {b: [], c: {}}'), 'json'))['x-a']).toEqual({ b: null, c: {} });
});

it('hashes networks and volumes as Compose does', () => {
  expect(networkHash({ name: 'dwcomposeprobe_default' })).toBe(
    'c9aec86007746fc41c770dcb5e14c1bf09e8fe31e2c48ff9033ca2e82a1cd4a0',
  );
  expect(volumeHash({ name: 'dwcomposeprobe_vv', labels: { a: 'b' } })).toBe(
    '14b9e142808b107e494081422176241bd6cc5bb4e9ca039f4d0e130ae4f981cb',
  );
});

it("prints a watch path with its link resolved, and leaves the model's as it was written", () => {
  const folder = new Folder({
    'compose.yaml': withWeb('develop: {watch: [{path: link/new, action: restart}]}'),
    'src/a': '',
  });
  fs.symlinkSync('src', folder.at('link'));
  const project = loadIn(folder.dir);
  expect(printProject(project, 'yaml')).toContain(`path: ${folder.at('src/new')}\n`);
  expect(project.services.web.develop.watch[0].path).toBe(folder.at('link/new'));
});
