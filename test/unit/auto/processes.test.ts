import { expect, it } from 'vitest';
import { serversIn } from '../../../src/auto/evidence/processes.ts';
import { effects } from './proposals.ts';

/** Each row is a process's id, its parent's, its arguments, and whether Flask's reloader started it. */
const listing = (...rows) =>
  rows.map(([pid, parent, args, flask = '']) => `${pid} (a b) c) S ${parent} 1\t/app\t${flask}\t${args}`).join('\n');
const found = (...rows) => serversIn(listing(...rows), '/').map(({ words }) => words.join(' '));

it('looks through launchers, and not beneath a server or at what exec started', () => {
  const rows = [
    [1, 0, '/sbin/docker-init -- make dev'],
    [7, 1, 'make dev'],
    [8, 7, 'node /usr/local/bin/nodemon a.js'],
    [9, 8, 'node a.js'],
    [20, 0, 'node repl.js'],
  ];
  expect(found(...rows)).toEqual(['node /usr/local/bin/nodemon a.js']);
});

it("recognises Flask's reloader by the variable that it gives its child", () => {
  expect(found([1, 0, 'python a.py'], [7, 1, 'python a.py', '1'])).toEqual(['flask --debug run']);
  expect(found([1, 0, 'python a.py'], [7, 1, 'python a.py'])).toEqual(['python a.py']);
});

it('trusts a reloader that was seen running, for as long as the command is the same', () => {
  const effect = (start) => {
    const reloaders = { start, processes: [{ words: ['nodemon', 'a.js'], cwd: '/app' }] };
    return effects('FROM node\nWORKDIR /app\nCOPY . .\nCMD ["make", "dev"]', 'a.js', {
      evidence: { web: { reloaders } },
    });
  };
  expect(effect(['make', 'dev'])('a.js a.yaml')).toBe('sync restart');
  expect(effect(['make', 'other'])('a.js')).toBe('restart');
});
