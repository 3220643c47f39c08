import { loadProject } from '../../../src/compose/load.ts';
import { Folder } from '../../support/folder.ts';

export function load(dir: string, options: object = {}) {
  return loadProject({ cwd: dir, env: {}, files: [], profiles: [], envFiles: [], services: [], ...options });
}

/** A folder whose one service, web, is built from it. A list of names stands for empty files. */
export function webProject(files: Record<string, string | Buffer>, web: object = {}, names: string[] = []) {
  return new Folder({
    'compose.yaml': JSON.stringify({ services: { web: { build: '.', ...web } } }, null, 1),
    ...Object.fromEntries(names.map((name) => [name, ''])),
    ...files,
  });
}

export const watching = (...watch: object[]) => ({ develop: { watch } });
export const sync = (extra: object = {}) => ({ action: 'sync', path: './src', target: '/app/src', ...extra });
