// Real databases, with an app that commits rows the whole time. It notes each row outside the project once the commit
// has returned, so the tests know which rows must still exist.
import fs from 'node:fs';
import path from 'node:path';
import { beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { checkpoint } from '../../../src/sync-back/sqlite-checkpoint.ts';
import { databasesImage } from '../../harness/databases.js';
import { lacksRuntimes } from '../../harness/runtimes.js';
import { Folder } from '../../support/folder.ts';
import { Sandbox } from '../../support/sandbox.ts';

/** One connection stays open, and never checkpoints, so that the latest rows are only in the journal. */
const sqlite = {
  app: `{
    echo '.timeout 5000'; echo '.bail on'; echo '.output /dev/null'
    echo 'pragma journal_mode = wal; pragma wal_autocheckpoint = 0; create table if not exists rows (id);'
    echo '.output'
    while id=$(date +%s%N); do echo "insert into rows values ($id); select $id;"; sleep 0.05; done
  } | stdbuf -oL sqlite3 /app/data/app.db >>/ledger/rows`,
  check: `sqlite3 "$1/app.db" 'pragma integrity_check; select id from rows'`,
  marker: 'app.db',
};

const asPostgres =
  'PATH=$(echo /usr/lib/postgresql/*/bin):$PATH; as="setpriv --reuid postgres --regid postgres --clear-groups"';
const postgres = {
  app: `${asPostgres}
    export PGDATA=/app/data/pg; mkdir -p $PGDATA; chown -R postgres $PGDATA; chmod 700 $PGDATA; rm -f $PGDATA/postmaster.pid
    [ -e $PGDATA/PG_VERSION ] || $as initdb --no-sync --data-checksums --wal-segsize 1
    (while id=$(date +%s%N); do
      $as psql -qc "create table if not exists rows (id bigint primary key); insert into rows values ($id)" 2>/dev/null && echo $id >>/ledger/rows
      sleep 0.1
    done) &
    exec $as postgres -c fsync=off`,
  check: `${asPostgres}
    export PGDATA="$1/pg"; chmod 755 "$1"; chown -R postgres $PGDATA; chmod 700 $PGDATA; rm -f $PGDATA/postmaster.pid
    $as pg_ctl start -w -l /tmp/log >/dev/null && $as pg_amcheck --install-missing --heapallindexed -t rows && echo ok
    $as psql -Atc 'select id from rows'`,
  marker: 'pg/PG_VERSION',
};

let image = '';

class App extends Sandbox {
  readonly #ledger = new Folder({ rows: '' });

  constructor(
    private readonly database: typeof sqlite,
    { volumes = [], watch = [] },
  ) {
    super({ 'app/data/readme': '', deps: '1', Dockerfile: `FROM ${image}\nCOPY deps /\nCOPY app /app\n` });
    const command = ['bash', '-c', database.app.replaceAll('$', '$$$$')];
    const web = {
      build: '.',
      init: true,
      network_mode: 'none',
      stop_signal: 'SIGINT',
      stop_grace_period: '2s',
      command,
    };
    const develop = { watch: [...watch, { action: 'rebuild', path: './deps' }] };
    this.define({ web: { ...web, volumes: [...volumes, `${this.#ledger.dir}:/ledger`], develop } });
    onTestFinished(() => this.devwatch('quit'));
  }

  get committed() {
    return this.#ledger.read('rows').split('\n').slice(0, -1);
  }

  /** Waits until the app has committed some more rows. */
  async writes() {
    const count = this.committed.length;
    await expect.poll(() => this.committed.length).toBeGreaterThan(count + 3);
  }

  async succeeds(...args: string[]) {
    const { code, stdout, stderr } = await this.devwatch(...args);
    expect(code, stdout + stderr).toBe(0);
    return stdout + stderr;
  }

  /** Opens a copy of a host folder's database, expects its integrity check to pass, and gives its rows. */
  async rowsIn(folder: string) {
    const script = `cp -r /given /tmp/data; set -- /tmp/data; ${this.database.check}`;
    const output = await this.docker(
      'run',
      '--rm',
      '--network=none',
      '-v',
      `${folder}:/given:ro`,
      image,
      'bash',
      '-c',
      script,
    );
    const [verdict, ...rows] = output.split('\n');
    expect(verdict, folder).toBe('ok');
    return rows;
  }

  /** Opens the host's database and each kept copy, and expects every committed row to be in one of them. */
  async expectNothingLost({ isOnHost = true } = {}) {
    const { marker } = this.database;
    const kept = fs
      .readdirSync(this.state.dir, { recursive: true, encoding: 'utf8' })
      .filter((file) => file.endsWith(`/${marker}`));
    const folders = [
      ...(isOnHost ? [this.at('app/data')] : []),
      ...kept.map((file) => path.join(this.state.dir, file.slice(0, -marker.length))),
    ];
    const rows = new Set();
    for (const folder of folders) for (const row of await this.rowsIn(folder)) rows.add(row);
    expect(this.committed.filter((row) => !rows.has(row))).toEqual([]);
  }
}

describe.skipIf(lacksRuntimes)('with real databases', () => {
  beforeAll(async () => {
    const { name, remove } = await databasesImage();
    image = name;
    return remove;
  });

  it('merges a journal as SQLite does: its commits, but not an open transaction or the frames of an earlier use', async () => {
    const box = new Sandbox({
      'make.sql': `pragma journal_mode = wal; pragma wal_autocheckpoint = 0; pragma cache_size = 2;
        create table rows as select value as id, randomblob(900) as text from generate_series(1, 900);
        pragma wal_checkpoint;
        delete from rows where id > 50; vacuum;
        begin; insert into rows select value, randomblob(900) from generate_series(51, 200);\n.shell cp app.db app.db-wal /out\n`,
    });
    const inImage = (script: string) =>
      box.docker('run', '--rm', '--network=none', '-v', `${box.dir}:/out`, '-w', '/tmp', image, 'sh', '-c', script);
    await inImage(
      'sqlite3 app.db </out/make.sql; cp /out/app.db* /var/tmp; cd /var/tmp; sqlite3 app.db "pragma wal_checkpoint"; cp app.db /out/wanted',
    );
    checkpoint(box.at('app.db'), box.at('app.db-wal'));
    box.remove('app.db-wal');
    expect(fs.readFileSync(box.at('app.db')).equals(fs.readFileSync(box.at('wanted')))).toBe(true);
    expect(await inImage('sqlite3 /out/app.db "pragma integrity_check; select count(*) from rows"')).toBe('ok\n50');
  });

  describe.each(Object.entries({ SQLite: sqlite, PostgreSQL: postgres }))('%s', (_, database) => {
    it('loses no row under a sync rule, over a fetch, a restart, kills, an overwrite, a rebuild and down', async () => {
      const app = new App(database, { watch: [{ action: 'sync', path: './app', target: '/app' }] });
      const watcher = await app.watch();
      await app.writes();
      const before = app.committed;
      await app.succeeds('fetch', 'app/data');
      expect(await app.rowsIn(app.at('app/data'))).toEqual(expect.arrayContaining(before));
      expect(fs.readdirSync(app.at('app/data')).filter((name) => name.startsWith('app.db-'))).toEqual([]);
      await app.writes();

      await app.docker('restart', await app.id());
      await app.writes();
      await watcher.stop('SIGKILL');
      await app.docker('compose', 'kill');
      await app.docker('compose', 'start');
      const second = await app.watch('--no-up');
      await app.writes();
      const untilOverwrite = app.committed;
      await app.succeeds('fetch', 'app/data');
      expect(await app.rowsIn(app.at('app/data'))).toEqual(expect.arrayContaining(untilOverwrite));

      await app.writes();
      await app.succeeds('sync');
      await app.writes();
      const old = await app.id();
      app.write('deps', '2');
      await expect.poll(() => app.ids()).not.toContain(old);
      await app.writes();
      await second.stop();
      await app.succeeds('down');
      await app.expectNothingLost();
    });

    it('keeps a copy that opens of a database which devwatch has never synced', async () => {
      const app = new App(database, {});
      await app.succeeds('up');
      await app.writes();
      await app.succeeds('down');
      await app.expectNothingLost({ isOnHost: false });
    });

    it('loses no row between --sync-binds and Compose', async () => {
      const app = new App(database, { volumes: ['./app/data:/app/data'] });
      await app.docker('compose', 'up', '-d');
      await app.writes();
      const watcher = await app.watch('--sync-binds');
      await app.writes();
      await watcher.stop('SIGKILL');

      await app.docker('compose', 'up', '-d');
      await app.writes();
      const second = await app.watch('--sync-binds');
      await app.writes();
      await second.stop();

      const [, volume] = /devwatch copies restore (\S+)/.exec(await app.succeeds('up'));
      await app.writes();
      expect(await app.devwatch('copies', 'restore', volume)).toMatchObject({
        code: 1,
        stderr: expect.stringContaining('devwatch stop'),
      });
      await app.succeeds('stop');
      await app.succeeds('copies', 'restore', volume);
      await app.succeeds('start');
      await app.writes();
      await app.succeeds('--sync-binds', 'down', '-v');
      await app.expectNothingLost();
    });
  });
});
