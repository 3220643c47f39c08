import fs from 'node:fs';
import { describe, expect, it } from 'vitest';
import { walkContext } from '../../../src/build/context.ts';
import { buildFingerprint } from '../../../src/build/fingerprint.ts';
import { offerContext, offerOf } from '../../../src/build/offer.ts';
import { loadProject } from '../../../src/compose/load.ts';
import { setupOf } from '../../../src/loop/setup.ts';
import { PatternList } from '../../../src/rules/ignore.ts';
import { Store } from '../../../src/state/store.ts';
import { HostFiles } from '../../../src/sync/host-files.ts';
import { Folder } from '../../support/folder.ts';

const nothing = new PatternList([]);

describe('buildFingerprint', () => {
  function sample(build: object = {}) {
    const services = {
      web: {
        build: { context: 'web', args: ['A'], additional_contexts: { extra: 'extra', base: 'service:base' }, ...build },
        develop: { watch: [{ action: 'sync', path: 'web/src', target: '/src' }] },
      },
      base: { build: 'base' },
    };
    const folder = new Folder({
      'compose.yaml': JSON.stringify({ services }),
      'web/Dockerfile': 'FROM base',
      'web/.dockerignore': 'Dockerfile\n**/*.log\n',
      'web/src/a': 'a',
      'extra/f': 'f',
      'base/Dockerfile': 'FROM scratch',
    });
    const options = { cwd: folder.dir, env: {}, files: [], profiles: [], envFiles: [], services: [] };
    return { folder, options, fingerprint: (known?) => buildFingerprint(loadProject(options), 'web', known) };
  }

  it.each(['web/src/a', 'web/src/new', 'web/Dockerfile', 'extra/f', 'base/Dockerfile', '.env'])(
    'changes with %s',
    async (file) => {
      const { folder, fingerprint } = sample();
      const before = await fingerprint();
      folder.write(file, 'A=changed');
      expect(new Set([before, await fingerprint(), undefined]).size).toBe(3);
    },
  );

  it('stays the same when ignored and unrelated files change', async () => {
    const { folder, fingerprint } = sample();
    const before = await fingerprint();
    for (const file of ['web/src/new.log', 'README']) folder.write(file, 'x');
    expect(await fingerprint()).toBe(before);
  });

  it("is the same from a watcher's scan as from the disk", async () => {
    const { folder, options, fingerprint } = sample();
    const host = {};
    const store = new Store(folder.at('state'));
    const rules = setupOf(loadProject(options)).rules.get('web');
    const files = new HostFiles(rules, { host, store, projectDir: folder.dir, onDirty() {} });
    const scanned = async () => {
      files.mark(folder.at('web/src/a'));
      await files.refresh();
      return files.statOf(folder.at('web/src/a'));
    };
    await expect.poll(scanned, { timeout: 10_000 }).toMatchObject({ size: 1 });
    expect(await fingerprint(files.statOf)).toBe(await fingerprint());
  });

  it.each([{ no_cache: true }, { pull: true }, { context: 'https://example.test/app.git' }, { context: 'absent' }])(
    'is unknown with %j',
    async (build) => {
      expect(await sample(build).fingerprint()).toBeUndefined();
    },
  );
});

describe('the offered context', () => {
  const files = { 'p1.json': '', 'src/a': '', 'src/deep/b': '', 'assets/large': '' };
  const offered = async (folder: Folder, paths: string[]) =>
    (await offerContext(folder.dir, nothing, paths, undefined)).map(({ path }) => path);

  it('has only what the Dockerfile reads', async () => {
    expect(await offered(new Folder(files), ['p*.json', '/src/deep/'])).toEqual([
      'p1.json',
      'src',
      'src/deep',
      'src/deep/b',
    ]);
  });

  it.each([[[]], [['.']], [['src/[id]']], [['!src']], [['link/large']]])(
    'is whole for the sources %j',
    async (paths) => {
      const folder = new Folder(files);
      fs.symlinkSync('assets', folder.at('link'));
      expect(await offered(folder, paths)).toHaveLength(8);
    },
  );

  it('is executable throughout when it comes from Windows', async () => {
    const folder = new Folder({ f: '' });
    fs.chmodSync(folder.at('f'), 0o666);
    const [entry] = await walkContext(folder.dir, nothing);
    expect(entry && offerOf(folder.dir, entry, 0, 'windows')?.mode).toBe(0o755);
  });

  it('sends a file that has gone since the walk as empty', async () => {
    const folder = new Folder({ f: 'content' });
    const [file] = await offerContext(folder.dir, nothing, [], undefined);
    folder.remove('f');
    expect(file && [...file.content()]).toEqual([]);
  });
});
