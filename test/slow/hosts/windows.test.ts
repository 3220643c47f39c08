// Node's Windows build under Wine, with the engine on a named pipe. Wine loses file events, so these watchers poll, and
// file-events.test.ts imitates the events.
import { createHash, randomBytes } from 'node:crypto';
import fs from 'node:fs';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { notices, project, statusOf, syncRule } from '../../engine/loop/project.ts';
import { Wine, windowsPath } from '../../harness/wine/wine.js';
import { lacksOwnEngine } from '../../support/own-engine.ts';
import type { Sandbox } from '../../support/sandbox.ts';
import { everyRule, saveUnderEveryRule } from '../engines/everyday.ts';

describe.skipIf(lacksOwnEngine || process.arch !== 'x64')('on Windows', () => {
  let wine: Wine;
  beforeAll(() => {
    wine = new Wine();
    return wine.start(22);
  });
  afterAll(() => wine.stop());

  function windowsProject(...args: Parameters<typeof project>) {
    const box = project(...args);
    box.bin = wine.bin;
    box.devwatchEnv = wine.env;
    return box;
  }

  /** Runs a command to its end. `start` can give it a `cwd`, an `env` or an `inputFile`. */
  async function devwatch(box: Sandbox, args: string[], { input = '', ...start } = {}) {
    box.devwatchEnv = { ...wine.env, WINE_START: JSON.stringify(start) };
    const running = box.launch(...args);
    box.devwatchEnv = wine.env;
    running.child.stdin.end(input);
    return { code: await running.exit, stdout: running.stdout, stderr: running.stderr };
  }

  it('syncs, runs a command, restarts and rebuilds, and then catches up on what it missed', async () => {
    const box = windowsProject(...everyRule);
    const watcher = await box.watch('--poll');
    await saveUnderEveryRule(box, watcher);

    const id = await box.id();
    expect(await devwatch(box, ['quit'])).toMatchObject({ code: 0 });
    await watcher.exit;
    box.rename('code/[id]', 'code/moved');
    expect(await devwatch(box, ['sync'])).toMatchObject({ code: 0 });
    expect([await box.shell('ls /srv/code'), await box.id()]).toEqual(['moved', id]);
    expect(await devwatch(box, ['down'])).toMatchObject({ code: 0 });
    expect(await box.ids()).toEqual([]);
  });

  it('starts in the background without a warning, and is found from its folder in another case', async () => {
    const box = windowsProject([syncRule], {}, { 'code/lib/deep/a': 'a' });
    const { code, stdout } = await devwatch(box, ['--detach', '--ui', 'json']);
    expect([code, stdout]).toEqual([0, expect.not.stringContaining('"warning"')]);
    const cwd = windowsPath(box.dir).replace('Z:', 'z:').replace('tmp', 'TMP');
    const attached = box.launch('attach', '--ui', 'json');
    expect(await devwatch(box, ['status'], { cwd })).toMatchObject({ code: 0 });
    box.write('code/main.txt', 'saved');
    expect(await devwatch(box, ['exec', 'web', 'cat', '/srv/code/main.txt'], { cwd })).toMatchObject({
      stdout: 'saved',
    });
    await expect.poll(() => statusOf(attached)?.status).toBe('in-sync');
    expect(await devwatch(box, ['quit'], { cwd })).toMatchObject({ code: 0 });
    await attached.exit;
    expect(notices(attached)).not.toContain('polls');
  });

  it('gives exec and run their whole input, and prints all of their output', async () => {
    const file = randomBytes(2_000_000);
    const box = windowsProject([syncRule], {}, { file });
    expect(await devwatch(box, ['up'])).toMatchObject({ code: 0 });
    const script = ['web', 'sh', '-c', 'echo early; sha1sum; sleep 1; echo late; exit 3'];
    const inputs = [
      ['', {}],
      ['piped', { input: 'piped' }],
      [file, { inputFile: windowsPath(box.at('file')) }],
    ];
    for (const command of [['exec'], ['run', '--rm']]) {
      for (const [bytes, start] of inputs) {
        const stdout = `early\n${createHash('sha1').update(bytes).digest('hex')}  -\nlate\n`;
        expect(await devwatch(box, [...command, ...script], start)).toMatchObject({ code: 3, stdout });
      }
    }
  });

  it("gives a bind mount the same source, whatever the case of the folder's drive letter", async () => {
    const box = windowsProject([syncRule], { volumes: ['./data:/data'] });
    const cwd = windowsPath(box.dir).replace('Z:', 'z:');
    const { web } = JSON.parse((await devwatch(box, ['config', '--format', 'json'], { cwd })).stdout).services;
    expect(web.volumes[0].source).toBe(windowsPath(box.at('data')));
  });

  it('reads variables in any case, and takes ~ from USERPROFILE', async () => {
    const box = windowsProject([syncRule], { environment: { WHO: '$SHOP_OWNER' }, volumes: ['~/data:/data'] });
    const env = { Shop_Owner: 'ada', USERPROFILE: 'C:\\Users\\ada', HOME: 'C:\\cygwin\\home\\ada' };
    const { web } = JSON.parse((await devwatch(box, ['config', '--format', 'json'], { env })).stdout).services;
    expect([web.environment.WHO, web.volumes[0].source]).toEqual(['ada', 'C:\\Users\\ada\\data']);
  });

  it('fetches a file so that both sides agree on it, and names each file that Windows cannot have', async () => {
    const box = windowsProject([syncRule], {}, { 'code/Same.txt': 'host' });
    expect(await devwatch(box, ['up'])).toMatchObject({ code: 0 });
    expect(await devwatch(box, ['sync'])).toMatchObject({ code: 0 });
    await box.shell('cd /srv/code; echo made > made.txt');
    expect(await devwatch(box, ['fetch', 'code/made.txt'])).toMatchObject({ code: 0 });
    expect(box.read('code/made.txt')).toBe('made\n');
    expect(await devwatch(box, ['sync', '--check'])).toMatchObject({ code: 0 });

    const refused = ['NUL', 'aux.js', 'a?b', 'same.txt'];
    await box.shell(`cd /srv/code; for name in '${refused.join("' '")}'; do echo container > "$name"; done`);
    const { stdout, stderr } = await devwatch(box, ['fetch', 'code']);
    for (const name of refused) expect(stdout + stderr).toContain(name);
    expect(fs.readdirSync(box.at('code')).sort()).toEqual(['Same.txt', 'made.txt', 'main.txt']);
    expect(box.read('code/Same.txt')).toBe('host');
  });

  it('keeps a copy of each overwritten file, also of two whose names differ only in case', async () => {
    const box = windowsProject([syncRule], {}, { 'code/old/file': '' });
    const watcher = await box.watch('--poll');
    await box.shell('cd /srv/code/old; for name in same Same NUL "a?b" "a*b"; do echo "$name" > "$name"; done');
    box.remove('code/old');
    box.write('code/old', 'now a file');
    await box.prints('cat /srv/code/old', 'now a file');
    await expect.poll(() => watcher.events('notice').some(({ kept }) => kept)).toBe(true);
    const texts = fs
      .readdirSync(box.state.dir, { recursive: true, withFileTypes: true })
      .filter((entry) => entry.isFile() && entry.parentPath.endsWith('/old'))
      .map(({ parentPath, name }) => fs.readFileSync(`${parentPath}/${name}`, 'utf8').trim());
    expect(texts.sort()).toEqual(['NUL', 'Same', 'a*b', 'a?b', 'same']);
  });

  it('infers rules, and syncs a bind mount both ways', async () => {
    const box = windowsProject(
      [],
      { develop: undefined, volumes: ['./settings:/srv/settings'] },
      { 'settings/a': 'one' },
    );
    await box.watch('--poll', '--auto', '--sync-binds', '--sync-back');
    box.write('code/main.txt', 'saved');
    box.write('settings/a', 'two');
    await box.prints('cat /srv/code/main.txt /srv/settings/a', 'savedtwo');
    await box.shell('mkdir /srv/settings/new; echo made > /srv/settings/new/file');
    await expect.poll(() => fs.existsSync(box.at('settings/new/file'))).toBe(true);
  });
});
