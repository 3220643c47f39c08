import { expect, it } from 'vitest';
import { serviceHash } from '../../../src/compose/output/hash.ts';
import { explainPath } from '../../../src/diagnostics/explain.ts';
import { resolveRules } from '../../../src/rules/resolve.ts';
import { load, sync, watching, webProject } from './project.ts';

const projectOf = (extra) => load(webProject({}, watching(sync(extra))).dir);
const ruleOf = (extra) => resolveRules(projectOf(extra), 'web').rules[0];

it('brings back the files that the patterns name and the rule takes', () => {
  const rule = ruleOf({ 'x-sync-back': ['deps.lock', './src/db/migrations/'], ignore: ['**/*.pyc'] });
  const files = ['deps.lock', 'a/deps.lock', 'db/migrations/1.py', 'db/migrations/1.pyc', 'db/migrations/.git/HEAD'];
  expect(files.filter((file) => rule.syncsBack(file, false))).toEqual(['deps.lock', 'db/migrations/1.py']);
  expect(['', 'db', 'db/migrations', 'a'].filter((folder) => rule.syncsBack(folder, true))).toHaveLength(3);
  expect(rule.hasSyncBack).toBe(true);
});

it('brings nothing back without a pattern', () => {
  for (const rule of [ruleOf({}), ruleOf({ 'x-sync-back': [] })]) {
    expect([rule.hasSyncBack, rule.syncsBack('a', false), rule.syncsBack('', true)]).toEqual([false, false, false]);
  }
});

it.each(['deps.lock', '**', './src/deps.lock'])('brings back the one file of a rule for the pattern %s', (pattern) => {
  expect(ruleOf({ path: './src/deps.lock', 'x-sync-back': pattern }).syncsBack('', false)).toBe(true);
});

it.each([
  [{ 'x-sync-back': true }, /x-sync-back: must be a list of patterns/],
  [{ 'x-sync-back': ['a', { b: 1 }] }, /x-sync-back\[1\]: must be a pattern/],
  [{ 'x-sync-back': ['[a'] }, /not a valid pattern/],
  [{ action: 'rebuild', 'x-sync-back': ['a'] }, /"rebuild" rule has no target/],
])('refuses %j, and says where', (extra, message) => {
  const failure = { message: expect.stringMatching(message), place: expect.stringMatching(/compose.yaml:\d+/) };
  expect(() => ruleOf(extra)).toThrow(expect.objectContaining(failure));
});

it('calls for no new container', () => {
  const folder = webProject({}, watching(sync()));
  const before = serviceHash(load(folder.dir).services.web);
  const web = { build: '.', ...watching(sync({ 'x-sync-back': ['a'] })) };
  folder.write('compose.yaml', JSON.stringify({ services: { web } }));
  expect(serviceHash(load(folder.dir).services.web)).toBe(before);
});

it('is mentioned by explain', () => {
  const project = projectOf({ 'x-sync-back': ['a'] });
  expect(explainPath(project, 'src/a', project.dir).join()).toContain('comes back to the host');
  expect(explainPath(project, 'src/b', project.dir).join()).not.toContain('comes back');
});
