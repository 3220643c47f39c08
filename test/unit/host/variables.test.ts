import path from 'node:path';
import { expect, it } from 'vitest';
import { dockerConfigFolder } from '../../../src/host/docker.ts';
import { stateFolder, variable } from '../../../src/host/variables.ts';

it('ignores the case of a variable on Windows, unless the exact name is set', () => {
  const variables = { Shop_Owner: 'ada', port: '1', PORT: '2' };
  for (const source of [variables, new Map(Object.entries(variables))]) {
    expect(['SHOP_OWNER', 'PORT', 'NONE'].map((name) => variable(source, name, 'windows'))).toEqual([
      'ada',
      '2',
      undefined,
    ]);
    expect(variable(source, 'SHOP_OWNER', 'macos')).toBeUndefined();
  }
});

it("finds Docker's logins through USERPROFILE on Windows, and through HOME elsewhere", () => {
  const env = { HOME: '/home/u', USERPROFILE: '/users/u' };
  expect(dockerConfigFolder(env, 'windows')).toBe(path.normalize('/users/u/.docker'));
  expect(dockerConfigFolder(env, 'macos')).toBe(path.normalize('/home/u/.docker'));
});

it.each([
  [{}, 'linux', '/home/u/.local/state/devwatch'],
  [{ XDG_STATE_HOME: '/state' }, 'macos', '/state/devwatch'],
  [{ XDG_STATE_HOME: 'relative' }, 'linux', '/home/u/.local/state/devwatch'],
  [{ LOCALAPPDATA: '/local' }, 'windows', '/local/devwatch'],
  [{ USERPROFILE: '/users/u' }, 'windows', '/users/u/AppData/Local/devwatch'],
])('keeps the state for %o on %s outside the project', (env, system, expected) => {
  expect(stateFolder({ HOME: '/home/u', ...env }, system)).toBe(path.normalize(expected));
});
