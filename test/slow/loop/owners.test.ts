import fs from 'node:fs';
import { expect, it } from 'vitest';
import { Sandbox } from '../../support/sandbox.ts';

const Dockerfile = `FROM busybox
WORKDIR /app
COPY --chown=33:34 code .
RUN chown -R 40:40 storage && chown 50:50 a.conf && chown 0:0 plain.txt private.txt
`;
const idle = { build: '.', init: true, network_mode: 'none', command: ['sleep', '9999'] };
const develop = { watch: [{ action: 'sync', path: './code', target: '/app' }] };
const many = Array.from({ length: 80 }, (_, index) => `many/${index}`);
const built = ['a.conf', 'b.conf', 'c.conf', 'plain.txt', 'private.txt', 'storage/.keep', 'large.bin', ...many];

/** Each way into a container finds the owners by itself. */
it.each([
  ['one save at a time', 'saves'],
  ['many at once', 'batch'],
  ['without the tools that the shell needs', 'archive'],
])('gives files the owners that the build gave: %s', async (_, route) => {
  const box = new Sandbox({ Dockerfile, ...Object.fromEntries(built.map((name) => [`code/${name}`, 'built'])) });
  box.define({ web: { ...idle, user: '60:60', develop } });
  const expected = {
    'a.conf': '50:50',
    'b.conf': '33:34',
    'new.conf': '33:34',
    'views/deep/new.txt': '33:34',
    'storage/new.log': '40:40',
    'plain.txt': '0:0',
    'private.txt': '60:60',
    'large.bin': '33:34',
    'many/7': '33:34',
  };
  const save = (name: string) => {
    box.write(`code/${name}`, name === 'large.bin' ? `${'x'.repeat(20 << 20)}saved` : 'saved');
    if (name === 'private.txt') fs.chmodSync(box.at(`code/${name}`), 0o600);
  };

  if (route === 'saves') {
    await box.watch();
    for (const name of Object.keys(expected)) {
      save(name);
      await box.prints(`tail -c 5 /app/${name}`, 'saved');
    }
  } else {
    await box.devwatch('up');
    if (route === 'archive') await box.docker('exec', '-u0', await box.id(), 'rm', '/bin/mv');
    for (const name of [...Object.keys(expected), ...many]) save(name);
    await box.devwatch('sync');
    expect(await box.shell('cat /app/many/0')).toBe('saved');
  }
  const found = await box.shell(`cd /app; stat -c %u:%g ${Object.keys(expected).join(' ')} views views/deep`);
  expect(found?.split('\n')).toEqual([...Object.values(expected), '33:34', '33:34']);
});
