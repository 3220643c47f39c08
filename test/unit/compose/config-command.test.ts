import { spawnSync } from 'node:child_process';
import { expect, it } from 'vitest';
import { Folder } from '../../support/folder.ts';
import { bin } from '../../support/sandbox.ts';
import { withWeb } from './loading.ts';

const project = withWeb('depends_on: [db]', '  db: {image: db}\n  tool: {image: tool, profiles: [tools]}');

function config(file: string, ...args: string[]) {
  const cwd = new Folder().dir;
  return spawnSync(process.execPath, [bin, '-f', '-', '-p', 'app', 'config', ...args], {
    cwd,
    env: {},
    input: file,
    encoding: 'utf8',
  });
}

it('prints YAML, or JSON for the named services, with no engine', () => {
  expect(config(project).stdout).toMatch(/^name: app\nservices:\n {2}db:\n/);
  expect(Object.keys(JSON.parse(config(project, '--format', 'json', 'tool').stdout).services)).toEqual(['tool']);
});

it('lists services and hashes', () => {
  expect(config(project, '--services').stdout).toBe('db\nweb\n');
  expect(config(project, '--hash', '*').stdout).toMatch(/^db \w{64}\nweb \w{64}\n$/);
  expect(config(project, '--hash', 'web,tool').stdout).toMatch(/^tool \w{64}\nweb \w{64}\n$/);
});

it('prints only notices and errors with -q', () => {
  expect(config(withWeb('user: $WHO'), '-q')).toMatchObject({
    status: 0,
    stdout: '',
    stderr: expect.stringContaining('WHO is not set'),
  });
  expect(config(withWeb('prots: []'), '-q')).toMatchObject({
    status: 2,
    stderr: '(stdin):4:5  services.web.prots: unknown attribute\n  did you mean "ports"?\n',
  });
});

it('prints a project whose only fault is a rule that cannot run, and fails it with -q', () => {
  const file = withWeb('develop: {watch: [{path: ., action: rebuild}]}');
  const stderr = expect.stringContaining('"rebuild" needs the service to have a "build" section');
  expect(config(file)).toMatchObject({ status: 0, stdout: expect.stringContaining('action: rebuild'), stderr });
  expect(config(file, '-q')).toMatchObject({ status: 2, stderr });
});
