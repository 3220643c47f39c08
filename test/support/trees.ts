import { loadProject } from '../../src/compose/load.ts';
import { resolveRules } from '../../src/rules/resolve.ts';
import { HostTree } from '../../src/watch/host-tree.ts';
import type { Folder } from './folder.ts';

/** A scanned tree for each of these watch rules. */
export async function treesOf(folder: Folder, watch: object[], options = {}) {
  folder.write('compose.yaml', JSON.stringify({ services: { web: { build: '.', develop: { watch } } } }));
  const project = loadProject({ cwd: folder.dir, env: {}, files: [], profiles: [], envFiles: [], services: [] });
  const trees = resolveRules(project, 'web').rules.map((rule) => new HostTree(rule, { system: 'linux', ...options }));
  for (const tree of trees) await tree.refresh(['']);
  return trees;
}
