import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { expect, it } from 'vitest';
import { loadFor } from '../../../src/cli/load-project.ts';
import { createProgram } from '../../../src/cli/program.ts';
import { Folder } from '../../support/folder.ts';
import { bin } from '../../support/sandbox.ts';

const files = (section: string) => ({
  'compose.yaml': `x-devwatch:${section}\nservices:\n  web:\n    build: .\n`,
  Dockerfile: 'FROM busybox\nCOPY src /app\n',
  'src/a.py': '',
});

/** Parses a `watch` command line and loads its project, without running it. */
async function load(folder: Folder, ...words: string[]) {
  const program = await createProgram(['watch']);
  const [watch] = program.commands;
  watch.action(() => {});
  const paths = ['compose.yaml', 'more.yaml'].filter((file) => fs.existsSync(folder.at(file)));
  await program.parseAsync([...paths.flatMap((file) => ['-f', folder.at(file)]), ...words], { from: 'user' });
  const project = await loadFor(watch, { flagSources: ['command line', 'file'] });
  return { project, hasRules: Boolean(project.services.web.develop?.watch?.length), ...watch.optsWithGlobals() };
}

const everything = ' { auto: true, debounce: 30, poll: 200, keep-going: yes, prune: false, down: true, parallel: 2 }';

it('takes flags from the x-devwatch section', async () => {
  expect(await load(new Folder(files(everything)))).toMatchObject({
    ...{ hasRules: true, debounce: 30, poll: 200, keepGoing: true, prune: false, down: true },
    project: { environment: { COMPOSE_PARALLEL_LIMIT: '2' } },
  });
});

it('lets the command line win, in both directions', async () => {
  const words = '--no-auto --debounce 5 --no-poll --no-keep-going --prune --no-down --parallel 1'.split(' ');
  expect(await load(new Folder(files(everything)), ...words)).toMatchObject({
    ...{ hasRules: false, debounce: 5, poll: false, keepGoing: false, prune: true, down: false },
    project: { environment: { COMPOSE_PARALLEL_LIMIT: '1' } },
  });
  expect(await load(new Folder(files(' { auto: false }')), '--auto')).toMatchObject({ hasRules: true, prune: true });
});

it('merges an override file key by key, and reads variables', async () => {
  const folder = new Folder({
    ...files(' { auto: true, debounce: 30 }'),
    'more.yaml': 'x-devwatch:\n  debounce: ${WAIT}\n  poll: ${UNSET:-}\n',
    '.env': 'WAIT=70\n',
  });
  const loaded = await load(folder);
  expect(loaded).toMatchObject({ hasRules: true, debounce: 70 });
  expect(loaded).not.toHaveProperty('poll');
});

it.each([
  ['\n  sync_binds: true', 'x-devwatch.sync_binds: unknown flag', 'did you mean "sync-binds"?'],
  ['\n  --auto: true', 'unknown flag', 'did you mean "auto"?'],
  ['\n  no-prune: true', 'unknown flag', 'prune: false'],
  ['\n  context: other', 'unknown flag', 'the section takes auto'],
  ['\n  restart: proces', 'must be process or container', 'did you mean "process"?'],
  ['\n  auto: [web]', 'x-devwatch.auto: must be true or false', ''],
  ['\n  debounce: 50ms', 'whole number of milliseconds', ''],
])('locates the fault in %j', async (section, message, hint) => {
  const error = await load(new Folder(files(section))).catch((thrown) => thrown);
  expect(error).toMatchObject({ exitCode: 2, place: expect.stringMatching(/compose\.yaml:2:3$/) });
  expect(error.message).toContain(message);
  expect(error.hint ?? '').toContain(hint);
});

it('prints a project with a bad section as Compose does, and fails its check', () => {
  const { dir } = new Folder(files(' [auto]'));
  const run = (...args) => spawnSync(process.execPath, [bin, 'config', ...args], { cwd: dir, encoding: 'utf8' });
  const stderr = expect.stringContaining('x-devwatch: must be a mapping');
  expect(run('--services')).toMatchObject({ status: 0, stdout: 'web\n', stderr });
  expect(run('-q')).toMatchObject({ status: 2, stderr });
});
