import path from 'node:path';
import { expect } from 'vitest';
import { inferRules } from '../../../src/auto/infer.ts';
import { init } from '../../../src/auto/init/init.ts';
import { explainPath } from '../../../src/diagnostics/explain.ts';
import { ruleWarnings } from '../../../src/diagnostics/warnings.ts';
import { load, webProject } from '../rules/project.ts';

/** Every rule for a whole context has these, so the tests leave them unsaid. */
const usual =
  /^!?(\.idea\/|\.vscode\/|\*\*\/\*\.(db|sqlite).*|\.github|Dockerfile|compose\.yaml|\[A-Z\]\*\.md|docs\/\*\*\/\*\.md)$/;

function projectOf(dockerfile, names, { files = {}, web = {} } = {}) {
  return webProject({ Dockerfile: dockerfile.replace(/^ +/gm, ''), ...files }, web, names.split(' '));
}

/** The proposed rules, one a line, and then the notes. */
export function inferred(dockerfile, names, options?) {
  const folder = projectOf(dockerfile, names, options);
  const { rules, notes } = inferRules(load(folder.dir), options?.evidence ?? {}, ['web'])[0];
  const lines = rules
    .filter(({ isMinor }) => !isMinor)
    .map(({ action, path: file, target, ignore = [], beforeRestart }) => {
      const ignored = ignore.filter(({ text }) => !usual.test(text)).map(({ text }) => `-${text}`);
      return [action, path.relative(folder.dir, file) || '.', target, ...ignored, beforeRestart && `(${beforeRestart})`]
        .filter(Boolean)
        .join(' ');
    });
  return [...lines, ...notes];
}

/** Writes the proposed rules, which must draw no warning. Gives the most that a save to each path then sets off. */
export function effects(dockerfile, names, options?) {
  const folder = projectOf(dockerfile, names, options);
  init(load(folder.dir), [], true, options?.evidence);
  const project = load(folder.dir);
  expect(ruleWarnings(project).filter(({ message }) => !message.includes(' hides '))).toEqual([]);
  const effectOf = (file) => {
    const said = explainPath(project, file, folder.dir).join('\n');
    const signs = { rebuild: 'rebuild the image', compile: 'run: ', restart: 'restart the ', sync: 'sync to' };
    return Object.keys(signs).find((effect) => said.includes(signs[effect])) ?? 'nothing';
  };
  return (paths: string) => paths.split(' ').map(effectOf).join(' ');
}

export const scripts = (entries, rest = {}) => ({ 'package.json': JSON.stringify({ scripts: entries, ...rest }) });
