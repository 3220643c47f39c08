import fs from 'node:fs';
import path from 'node:path';
import { type System, thisSystem } from './system.ts';
import { variable } from './variables.ts';

/** A program on the PATH. On Windows that includes scripts such as `.cmd`, which Node's own search leaves out. */
export function findProgram(name: string, env: NodeJS.ProcessEnv, system: System = thisSystem): string | undefined {
  const windowsEndings = variable(env, 'PATHEXT', system) || '.COM;.EXE;.BAT;.CMD';
  const endings = system === 'windows' ? windowsEndings.toLowerCase().split(';') : [''];
  return (variable(env, 'PATH', system) ?? '')
    .split(system === 'windows' ? ';' : ':')
    .map((folder) => folder.replace(/^"(.*)"$/, '$1'))
    .filter((folder) => path.isAbsolute(folder))
    .flatMap((folder) => endings.map((ending) => path.join(folder, name + ending)))
    .find(isProgram);
}

function isProgram(file: string): boolean {
  try {
    fs.accessSync(file, fs.constants.X_OK);
    return fs.statSync(file).isFile();
  } catch {
    return false;
  }
}

/** How to start a program with one plain word as its argument. Node starts a batch file only through `cmd`. */
export function commandLineOf(
  file: string,
  word: string,
  env: NodeJS.ProcessEnv,
): { file: string; args: string[]; windowsVerbatimArguments: boolean } {
  if (!/\.(cmd|bat)$/i.test(file)) return { file, args: [word], windowsVerbatimArguments: false };
  const args = ['/d', '/s', '/c', `""${file}" ${word}"`];
  return { file: variable(env, 'ComSpec', 'windows') || 'cmd.exe', args, windowsVerbatimArguments: true };
}
