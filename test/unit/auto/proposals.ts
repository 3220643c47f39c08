import path from 'node:path';
import { expect } from 'vitest';
import { suggestRules } from '../../../src/auto/infer.ts';
import { init } from '../../../src/auto/init/init.ts';
import { explainPath } from '../../../src/diagnostics/explain.ts';
import { ruleWarnings } from '../../../src/diagnostics/warnings.ts';
import { load, webProject } from '../rules/project.ts';

/** Every rule for a whole context has these, so the tests leave them unsaid. */
const usual = /^(\.idea\/|\.vscode\/|\*\*\/\*\.(db|sqlite).*)$/;

function projectOf(dockerfile, names, { files = {}, web = {} } = {}) {
  return webProject({ Dockerfile: dockerfile.replace(/^ +/gm, ''), ...files }, web, names.split(' '));
}

/** The proposed rules, one a line, and then the notes. */
export function suggest(dockerfile, names, options?) {
  const folder = projectOf(dockerfile, names, options);
  const { rules, notes } = suggestRules(load(folder.dir), 'web');
  const lines = rules.map(({ action, path: file, target, ignore = [], note }) => {
    const ignored = ignore.filter((pattern) => !usual.test(pattern)).map((pattern) => `-${pattern}`);
    return [action, path.relative(folder.dir, file) || '.', target, ...ignored, note && '#'].filter(Boolean).join(' ');
  });
  return [...lines, ...notes];
}

/** Writes the proposed rules, which must draw no warning. Gives the most that a save to each path then sets off. */
export function effects(dockerfile, names, options?) {
  const folder = projectOf(dockerfile, names, options);
  init(load(folder.dir), [], true);
  const project = load(folder.dir);
  expect(ruleWarnings(project)).toEqual([]);
  const effectOf = (file) => {
    const said = explainPath(project, file, folder.dir).join('\n');
    const found = ['rebuild the image', 'restart the container', 'sync to'].find((words) => said.includes(words));
    return found?.split(' ')[0] ?? 'nothing';
  };
  return (paths: string) => paths.split(' ').map(effectOf).join(' ');
}

export const scripts = (entries, rest = {}) => ({ 'package.json': JSON.stringify({ scripts: entries, ...rest }) });
