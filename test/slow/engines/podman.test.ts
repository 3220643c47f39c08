import { describe, expect, it } from 'vitest';
import { entriesOf } from '../../../src/tar/entries.ts';
import { podman, withRegistry } from '../../harness/daemons.js';
import { connected, labelsOf, runScript } from '../../support/connected.ts';
import { lacksOwnEngine, useOwnEngine } from '../../support/own-engine.ts';
import { Sandbox } from '../../support/sandbox.ts';
import { tarOf } from '../../support/tar.ts';
import { everydayLoop } from './everyday.ts';

describe.skipIf(lacksOwnEngine)('on Podman', () => {
  useOwnEngine(withRegistry(podman()));
  everydayLoop();

  it('keeps its identity from one connection to the next', async () => {
    expect((await connected()).info).toMatchObject({ id: (await connected()).info.id, builder: 'podman' });
  });

  it("tells of a project's own containers only, with Docker's actions", async () => {
    const [engine, ours, theirs] = [await connected(), new Sandbox(), new Sandbox()];
    const labelled = (box: Sandbox) => ({ ...labelsOf(box), shared: 'yes' });
    const changes = await engine.containers.changes(labelled(ours), new AbortController().signal);
    await runScript(engine, theirs, undefined, { Labels: labelled(theirs) });
    const id = await runScript(engine, ours, undefined, { Labels: labelled(ours) });
    await engine.containers.stop(id, 0);
    await expect(engine.containers.exec(id, { command: ['true'] })).rejects.toMatchObject({ status: 409 });
    await engine.containers.remove(id);
    const told = [];
    for await (const change of changes) {
      told.push(change.id === id ? change.action : 'a stranger');
      if (change.action === 'destroy') break;
    }
    expect(told).toEqual(['create', 'start', 'kill', 'die', 'destroy']);
  });

  it.each(['running', 'stopped'])("gives a %s container's links as links, and takes names as names", async (state) => {
    const [engine, box] = [await connected(), new Sandbox()];
    const { containers } = engine;
    await engine.volumes.create({ Name: box.name, Labels: labelsOf(box) });
    const make = 'cd /d; mkdir [id] i; touch [id]/f i/g "a*" ab v/kept; ln -s i l; ln -s f [id]/l; ln -s no gone';
    const HostConfig = { Binds: [`${box.name}:/d/v`] };
    const id = await runScript(engine, box, `${make}; ln -s loop loop; touch /made; sleep 999`, { HostConfig });
    await expect.poll(() => containers.statPath(id, '/made')).toBeDefined();
    if (state === 'stopped') await containers.stop(id, 0);
    const listing = async (path: string) => {
      const archive = await containers.getArchive(id, path);
      const lines = [];
      for await (const { header } of archive ? entriesOf(archive) : []) {
        lines.push(header.linkname ? `${header.name} -> ${header.linkname}` : header.name);
      }
      return archive && lines;
    };
    const expected = {
      '/d/[id]': ['[id]', '[id]/f', '[id]/l -> f'],
      '/d/[id]/l': ['l -> f'],
      '/d/a*': ['a*'],
      '/d/l': ['l -> i'],
      '/d/l/g': ['g'],
      '/d/gone': ['gone -> no'],
      '/d/loop': ['loop -> loop'],
      '/d/v': ['v', 'v/kept'],
      '/d/b*': undefined,
      '/d/loop/x': undefined,
      '/d/ab/x': undefined,
    };
    for (const [path, lines] of Object.entries(expected)) expect(await listing(path), path).toEqual(lines);
    expect(await listing('/d')).toContain('d/v/kept');
    expect(await containers.statPath(id, '/d/[id]/l')).toEqual({ kind: 'link', linkTarget: '/d/[id]/f' });
    expect(await containers.statPath(id, '/d/gone')).toEqual({ kind: 'link', linkTarget: '/d/no' });

    await expect(containers.putArchive(id, '/none', await tarOf({ a: '' }))).rejects.toMatchObject({ status: 404 });
    for (const folder of ['/d/[id]', '/d/v']) {
      await containers.putArchive(id, folder, await tarOf({ put: 'x' }));
      expect(await listing(`${folder}/put`), folder).toEqual(['put']);
    }
  });
});
