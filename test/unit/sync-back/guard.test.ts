import { expect, it } from 'vitest';
import { modeOnHost, mostBytesBack, objectionTo, staysInside } from '../../../src/sync-back/guard.ts';

const candidate = (relative, rest) => ({
  relative,
  hostPath: `/p/${relative}`,
  size: 1,
  isProjectSource: false,
  system: 'linux',
  ...rest,
});

it.each([
  ['../outside'],
  ['sub/.git/config'],
  ['.Git./hooks/run'],
  ['.g\u200cit/config'],
  ['GIT~1/config'],
  ['docker-compose.prod.yml'],
  ['sub/.env.local'],
  ['web.env'],
  ['a\\..\\..\\b', { system: 'windows' }],
  ['file:stream', { system: 'windows' }],
  ['settings', { isProjectSource: true }],
  ['', { hostPath: '/p/.env' }],
  ['large', { size: mostBytesBack + 1 }],
])('lets %s stay in the container', (relative, rest) => {
  expect(objectionTo(candidate(relative, rest))).toBeDefined();
});

it.each(['.gitignore', 'composer.json', 'src/environment.ts', 'a\\b'])('lets %s come back', (relative) => {
  expect(objectionTo(candidate(relative))).toBeUndefined();
});

it("gives a new file no set-id bit and nobody else the right to write, and keeps an old one's mode", () => {
  expect([modeOnHost(0o6777), modeOnHost(0o400), modeOnHost(0o777, 0o640)]).toEqual([0o755, 0o600, 0o640]);
});

it.each([
  ['bin/x', '../lib/x.php', true],
  ['latest', './v2/', true],
  ['latest', '..', false],
  ['bin/x', '../../secret', false],
  ['bin/x', '/etc/passwd', false],
  ['y', 'x/up/..', false],
  ['hooks', '.git/hooks', false],
  ['x', '..\\..\\secret', false],
])('lets the link %s to %s come back: %s', (relative, target, expected) => {
  expect(staysInside(relative, target)).toBe(expected);
});
