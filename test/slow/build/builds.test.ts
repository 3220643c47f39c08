import { generateKeyPairSync } from 'node:crypto';
import fs from 'node:fs';
import { describe, expect, it } from 'vitest';
import { findPlugin } from '../../../src/build/plugins.ts';
import { failureOf, offline, stackOf, up } from '../../engine/stack/stack-of.ts';
import { Sandbox } from '../../support/sandbox.ts';

const hasBuildx = findPlugin('buildx', process.env) !== undefined;

/** An attribute that changes nothing in the image, and that only buildx takes. */
const routes = { api: {}, buildx: { additional_contexts: { unused: 'docker-image://busybox' } } };

const built = (build: object = {}, extra: object = {}) =>
  offline({ image: undefined, build: { context: '.', network: 'none', ...build }, ...extra });

const inImage = (sandbox: Sandbox, image: string, script: string) =>
  sandbox.docker('run', '--rm', '--network', 'none', image, 'sh', '-c', script);

async function build(sandbox: Sandbox, service = 'web') {
  return (await stackOf(sandbox)).stack.build(service);
}

describe.each(Object.entries(routes).filter(([name]) => name === 'api' || hasBuildx))('through %s', (_, route) => {
  it('applies the build attributes, reports steps and lines, and keeps the id when nothing changed', async () => {
    const sandbox = new Sandbox({
      'docker/app.Dockerfile': `FROM busybox AS dev
        ARG A
        ARG FROM_ENV
        RUN --mount=type=cache,target=/cache --mount=type=secret,id=file --mount=type=secret,id=renamed \\
          echo "$A $FROM_ENV $(cat /run/secrets/file /run/secrets/renamed) $(ulimit -n) $(grep -c inner.test /etc/hosts)" \\
          "$(df -m /dev/shm | awk 'END {print $2}') $(ls /sys/class/net | grep -c eth)" | tee /facts
        FROM dev AS last
        RUN false`,
      'key, with "quotes"': 'k1-',
      '.env': 'FROM_ENV=env\nTOKEN=k2\n',
    });
    const attributes = {
      dockerfile: 'docker/app.Dockerfile',
      target: 'dev',
      args: { A: `a,b=${sandbox.name}`, FROM_ENV: null },
      secrets: ['file', { source: 'variable', target: 'renamed' }],
      ulimits: { nofile: { soft: 300, hard: 400 } },
      extra_hosts: ['inner.test:10.0.0.1'],
      shm_size: '16m',
      labels: { team: 'x' },
      tags: [`${sandbox.name}-web:extra`],
    };
    const secrets = { file: { file: 'key, with "quotes"' }, variable: { environment: 'TOKEN' } };
    sandbox.define({ web: built({ ...attributes, ...route }) }, { secrets });
    const { stack, of, engine } = await stackOf(sandbox);
    const id = await stack.build('web');

    const line = of('build-log').find(({ line }) => line.startsWith('a,b'));
    expect(line?.line).toBe(`a,b=${sandbox.name} env k1-k2 300 1 16 0`);
    const states = () =>
      of('build-step')
        .filter(({ name }) => name.includes('RUN'))
        .map(({ state }) => state);
    expect(states()).toEqual(['running', 'done']);
    expect(of('build').map(({ phase }) => phase)).toEqual(['started', 'done']);
    expect(await engine.images.inspect(`${sandbox.name}-web:extra`)).toMatchObject({
      Id: id,
      Config: { Labels: { team: 'x' } },
    });
    expect(await stack.build('web')).toBe(id);
    expect(states().at(-1)).toBe('cached');
  });

  it('names the failing step and its line, with its output', async () => {
    const sandbox = new Sandbox({
      Dockerfile: 'FROM busybox\n\nRUN echo one; \\\n  printf "no newline" >&2; exit 3\n',
    });
    sandbox.define({ web: built(route) });
    const { stack, of } = await stackOf(sandbox);
    const failure = await failureOf(stack.build('web'));
    expect(failure.message).toMatch(/^the build of web failed at \[2\/2\] RUN echo one.*: exit code 3$/);
    expect(failure).toMatchObject({ place: 'Dockerfile:3', output: ['one', 'no newline'] });
    expect(of('build').at(-1)).toMatchObject({ phase: 'failed', error: { place: 'Dockerfile:3' } });

    sandbox.write('Dockerfile', 'FROM busybox\nCOPY absent /\n');
    expect(await failureOf(stack.build('web'))).toMatchObject({
      place: 'Dockerfile:2',
      hint: expect.stringContaining('.dockerignore'),
    });
    sandbox.write('Dockerfile', 'FROM busybox\nCOYP a /\n');
    expect(await failureOf(stack.build('web'))).toMatchObject({
      place: 'Dockerfile:2',
      message: expect.stringContaining('COYP'),
    });
  });

  it('ends the running step and leaves no image when cancelled', async () => {
    const sandbox = new Sandbox();
    const mount = `--mount=type=cache,id=${sandbox.name},sharing=locked,target=/lock`;
    sandbox.define({ web: built({ ...route, dockerfile_inline: `FROM busybox\nRUN ${mount} echo begun; sleep 999` }) });
    const { stack, of, engine } = await stackOf(sandbox);
    const cancel = new AbortController();
    const building = failureOf(stack.build('web', cancel.signal));
    await expect.poll(() => of('build-log').map(({ line }) => line)).toContain('begun');
    cancel.abort();
    expect(await building).toBe(cancel.signal.reason);
    expect(of('build').at(-1)?.phase).toBe('cancelled');
    expect(await engine.images.inspect(`${sandbox.name}-web`)).toBeUndefined();

    // This one would wait for the lock if the cancelled step were still running.
    sandbox.define({ web: built({ dockerfile_inline: `FROM busybox\nRUN ${mount} true` }) });
    expect(await build(sandbox)).toMatch(/^sha256:/);
  });
});

describe('the context', () => {
  it.runIf(hasBuildx)('makes the same image through the API as through buildx', async () => {
    const sandbox = new Sandbox({
      Dockerfile: 'FROM busybox\nCOPY . /app\n',
      '.dockerignore': 'Dockerfile\ncompose.yaml\n**/*.log\nvendor\n!vendor/kept\nemptied/*\n',
      'a/b': '1',
      'a-b': '2',
      'a.b/c': '3',
      ｚ: '4',
      '😀': '5',
      'two\nlines': '6',
      empty: '',
      'a/x.log': 'no',
      'vendor/kept/f': 'yes',
      'vendor/other/f': 'no',
      'emptied/f': 'no',
      large: Buffer.alloc(3_000_000, 'abcdefg'),
    });
    fs.chmodSync(sandbox.at('a-b'), 0o4755);
    fs.chmodSync(sandbox.at('a'), 0o1777);
    fs.symlinkSync('../nowhere', sandbox.at('link'));
    sandbox.write('unique', sandbox.name);
    sandbox.define({ web: built() });
    const id = await build(sandbox);
    sandbox.define({ web: built(routes.buildx) });
    expect(await build(sandbox)).toBe(id);
  });

  it('follows edits, deletes, changes of kind, and an edit that keeps size and time', async () => {
    const sandbox = new Sandbox({ Dockerfile: 'FROM busybox\nCOPY src /src\n', 'src/gone': '', 'src/kind': '' });
    const backdate = (content: string) => {
      sandbox.write('src/same', content);
      fs.utimesSync(sandbox.at('src/same'), 1e9, 1e9);
    };
    for (let i = 0; i < 600; i++) sandbox.write(`src/many/${i}`, `${sandbox.name}\n`);
    backdate('old');
    sandbox.define({ web: built() });
    await build(sandbox);
    backdate('new');
    sandbox.remove('src/gone');
    sandbox.remove('src/kind');
    sandbox.write('src/kind/f', 'inner');
    const script = 'cd /src; echo * $(cat same kind/f) $(cat many/* | wc -l) $(stat -c %Y same)';
    expect(await inImage(sandbox, await build(sandbox), script)).toBe('kind many same newinner 600 1000000000');
  });

  it('has what wildcards, links and names beyond ASCII refer to', async () => {
    const sandbox = new Sandbox({ 'p1.json': '1', 'p2.json': '2', 'naïve +/f': '3', 'a+b': '4', 'real/deep/f': '5' });
    fs.symlinkSync('real', sandbox.at('link'));
    sandbox.define({ web: built() });
    sandbox.write('Dockerfile', 'FROM busybox\nCOPY ["./p*.json", "naïve +/f", "/a+b", "/to/"]\n');
    expect(await inImage(sandbox, await build(sandbox), 'cat /to/*')).toBe('4312');
    sandbox.write('Dockerfile', 'FROM busybox\nCOPY link/deep/f /to\n');
    expect(await inImage(sandbox, await build(sandbox), 'cat /to')).toBe('5');
  });

  it('says which input is missing', async () => {
    const sandbox = new Sandbox();
    sandbox.define({ web: built() });
    expect((await failureOf(build(sandbox))).message).toBe('services.web.build.dockerfile: Dockerfile does not exist');
    sandbox.define({ web: built({ context: 'api' }) });
    expect((await failureOf(build(sandbox))).message).toBe('services.web.build.context: api does not exist');
  });
});

describe('several services', () => {
  it('share one build, which goes on while any of them wants it', async () => {
    const sandbox = new Sandbox({ Dockerfile: 'FROM busybox\nRUN echo ran; sleep 0.5\n' });
    sandbox.define({
      web: built({ no_cache: true }),
      worker: built({ no_cache: true }),
      cron: built({ no_cache: true }),
    });
    const { stack, of, engine } = await stackOf(sandbox);
    const cancel = new AbortController();
    const builds = Promise.all([
      stack.build('web'),
      stack.build('worker'),
      failureOf(stack.build('cron', cancel.signal)),
    ]);
    await expect.poll(() => of('build-log').length).toBeGreaterThan(0);
    cancel.abort();
    const [web, worker] = await builds;
    expect(worker).toBe(web);
    expect(of('build-log').filter(({ line }) => line === 'ran')).toHaveLength(1);
    expect((await engine.images.inspect(`${sandbox.name}-worker`))?.Id).toBe(web);
  });

  it('do not share a build that began before an edit', async () => {
    const sandbox = new Sandbox({ Dockerfile: 'FROM busybox\nCOPY f /\nRUN echo ran; sleep 0.5\n' });
    sandbox.write('f', sandbox.name);
    sandbox.define({ web: built(), worker: built() });
    const { stack, of } = await stackOf(sandbox);
    const early = stack.build('web');
    await expect.poll(() => of('build-log').length).toBeGreaterThan(0);
    sandbox.write('f', 'edited');
    const [late] = await Promise.all([stack.build('worker'), early]);
    expect(await inImage(sandbox, late, 'cat /f')).toBe('edited');
  });

  it.runIf(hasBuildx)("read each other's images, other folders and an ssh key", async () => {
    const sandbox = new Sandbox({
      'shared/f': 'folder',
      Dockerfile: 'FROM base\nCOPY --from=shared f /f\nRUN --mount=type=ssh,id=key,required test -S $SSH_AUTH_SOCK\n',
    });
    const { privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
    sandbox.write('key', privateKey.export({ type: 'sec1', format: 'pem' }));
    sandbox.define({
      web: built({ additional_contexts: { base: 'service:base', shared: './shared' }, ssh: ['key=./key'] }),
      base: built({ dockerfile_inline: 'FROM busybox\nRUN printf base > /b' }, { scale: 0 }),
      user: offline({ image: `${sandbox.name}-web` }),
    });
    await up(sandbox);
    expect(await sandbox.shell('cat /b /f', 'user')).toBe('basefolder');
  });
});
