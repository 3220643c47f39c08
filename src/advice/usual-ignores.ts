import { posix } from 'node:path';
import { isInDependencyFolder } from '../rules/rule.ts';
import { fileNamesOf, type Source } from './sources.ts';
import { bundlerOutput, node, toolchains } from './toolchains.ts';

/** Patterns for what the host's own tools put in a folder. `command` is what the container runs. */
export function usualIgnores(source: Source, command: string): string[] {
  const names = fileNamesOf(source);
  const files = source.contents.filter(({ isFolder }) => !isFolder).map(({ relative }) => relative);
  const folders = source.contents.filter(({ isFolder }) => isFolder).map(({ relative }) => relative);

  const ignores = toolchains.flatMap(({ manifest, source: code, besideManifest = [], besideSource = [] }) => {
    const homes = new Set(files.filter((file) => manifest.test(posix.basename(file))).map(posix.dirname));
    const made = besideManifest.flatMap((pattern) => {
      if (homes.size > 1 && isInDependencyFolder(pattern)) return [`**/${pattern.slice(0, -1)}`];
      return [...homes].map((home) => posix.join(literal(home), pattern));
    });
    return [...made, ...(names.some((name) => code.test(name)) ? besideSource : [])];
  });

  const isBundled = node.reloads?.test(command) || source.runs.some((run) => node.compiles?.test(run));
  const isIgnored = (folder: string): boolean => ignores.includes(`**/${posix.basename(folder)}`);
  const present = folders.filter((folder) => isInDependencyFolder(folder) || (isBundled && bundlerOutput.test(folder)));
  return [
    ...new Set([...ignores, ...present.filter((folder) => !isIgnored(folder)).map((folder) => `${literal(folder)}/`)]),
  ];
}

/** The pattern that matches just this path. */
export function literal(path: string): string {
  // A class, unlike a backslash, means the same on Windows.
  return path.replace(/^!|[*?[]/g, '[$&]');
}
