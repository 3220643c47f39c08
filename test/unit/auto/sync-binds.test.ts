import { expect, it } from 'vitest';
import { resolveRules } from '../../../src/rules/resolve.ts';
import { withSyncedBinds } from '../../../src/sync-binds/project.ts';
import { Folder } from '../../support/folder.ts';
import { load } from '../rules/project.ts';

function synced(volumes: Record<string, string[]>, files = {}, options = {}) {
  const services = Object.entries(volumes).map(([name, list]) => [name, { image: 'busybox', volumes: list }]);
  const folder = new Folder({ 'compose.yaml': JSON.stringify({ services: Object.fromEntries(services) }), ...files });
  return withSyncedBinds(load(folder.dir, options));
}

const mounts = (project, service, kind) =>
  project.services[service].volumes.flatMap(({ type, target }) => (type === kind ? target : []));

it("leaves sockets, paths outside the project and the engine's own files mounted", () => {
  const web = ['./src:/src', '../other:/other', './run/app.sock:/app.sock', './hosts:/etc/hosts'];
  expect(mounts(synced({ web }, { hosts: '' }), 'web', 'bind')).toEqual(['/other', '/app.sock', '/etc/hosts']);
});

it('mounts the same volumes whichever services are selected', () => {
  const project = synced({ web: ['.:/app'], proxy: ['./static:/static'] }, {}, { services: ['web'] });
  expect(mounts(project, 'web', 'volume')).toEqual(['/app', '/app/static']);
});

it("keeps a database server's folder to that server, and treats it as one database", () => {
  const project = synced({ web: ['.:/app'], db: ['./pg:/srv/pg'] }, { 'pg/PG_VERSION': '17' });
  const [[web], [db]] = ['web', 'db'].map((name) => resolveRules(project, name).rules);
  expect(web.takes('pg/base/1', false)).toBe(false);
  expect([db.takes('base/1', false), db.bind.isDatabase]).toEqual([true, true]);
});

it('syncs a file into a shared folder only where every service sees that file there', () => {
  const files = { 'a.env': '', 'b.env': '' };
  const web = ['./src:/app', './a.env:/app/.env'];
  expect(mounts(synced({ web, worker: ['./src:/code', './a.env:/code/.env'] }, files), 'web', 'bind')).toEqual([]);
  for (const worker of [['./src:/app'], ['./src:/app', './b.env:/app/.env']]) {
    const project = synced({ web, worker }, files);
    expect(mounts(project, 'web', 'bind')).toEqual(['/app/.env']);
    expect(project.notices[0].message).toContain('a.env stays a bind mount');
  }
});
