import path, { posix } from 'node:path';
import type { Service } from '../../compose/model.ts';
import { localHost } from '../../host/paths.ts';
import type { Stage } from '../../rules/dockerfile.ts';
import { isRunner, type Script, scriptsOf } from '../commands/package-scripts.ts';

/** The host's file or folder that a container has at a path, if any. It need not exist. */
export type Locate = (containerPath: string) => string | undefined;

/** A command line, taken apart. */
export interface SpeltOut {
  /** The simple commands that it comes to, each with the host's folder for the one that it runs in. */
  commands: Script[];
  /** The shell scripts that it goes through. */
  shellScripts: string[];
  /** The `package.json` files that it goes through. */
  packageFiles: string[];
}

const deepestScript = 6;
const searchPath = ['/usr/local/bin', '/usr/bin', '/bin'];

/** What a service's container runs. A new entrypoint drops the image's command. */
export function startCommandOf({ entrypoint, command }: Service, stage: Stage | undefined): string {
  const parts = [entrypoint?.join(' ') ?? stage?.entrypoint, command?.join(' ') ?? (entrypoint ? '' : stage?.command)];
  return parts.filter(Boolean).join(' ');
}

/** Replaces `npm start` and its kin, and shell scripts, by the commands that they stand for. */
export function spellOut(line: string, folder: string, locate: Locate): SpeltOut {
  const result: SpeltOut = { commands: [], shellScripts: [], packageFiles: [] };
  const hostPathOf = (word: string, cwd: string): string | undefined =>
    posix.isAbsolute(word) ? locate(posix.normalize(word)) : path.resolve(cwd, word);
  const shellScriptAt = (word: string, cwd: string): string | undefined => {
    if (!/\.sh$|(^|\/)[\w-]*(entrypoint|start)[\w-]*$/.test(word)) return undefined;
    const places = [word, ...(word.includes('/') ? [] : searchPath.map((bin) => `${bin}/${word}`))];
    const file = places
      .map((place) => hostPathOf(place, cwd))
      .find((each) => each && localHost.kindOf(each) === 'file');
    return file && (word.endsWith('.sh') || /^#!.*sh\b/.test(readTextOrEmpty(file))) ? file : undefined;
  };

  const visit = (text: string, start: string, depth: number): void => {
    let cwd = start;
    const add = (words: string[]): void => {
      if (words.length > 0) result.commands.push({ text: words.join(' '), folder: cwd });
    };
    const run = (words: string[]): void => {
      for (const [at, word] of depth < deepestScript ? words.entries() : []) {
        const scripts = isRunner(word) ? scriptsOf(words.slice(at), cwd) : [];
        const file = isRunner(word) ? undefined : shellScriptAt(word, cwd);
        if (scripts.length === 0 && !file) continue;
        add(words.slice(0, at));
        // An install is more than its hooks.
        if (/^(install|i|ci)$/.test(words[at + 1] ?? 'install') && !file) add(words.slice(at));
        for (const script of scripts) {
          result.packageFiles.push(path.join(script.folder, 'package.json'));
          visit(script.text, script.folder, depth + 1);
        }
        if (!file) return;
        result.shellScripts.push(file);
        visit(readTextOrEmpty(file), cwd, depth + 1);
        run(words.slice(at + 1));
        return;
      }
      add(words);
    };
    for (const words of simpleCommandsIn(text)) {
      if (words.at(-2) === 'cd') cwd = hostPathOf(words.at(-1) ?? '', cwd) ?? cwd;
      else if (!/^(echo|printf|which|command|chmod|chown)$/.test(words[0] ?? '')) run(words);
    }
  };
  visit(line, folder, 0);
  return result;
}

/** A quoted phrase is taken for a command of its own, as it is after `sh -c` or `concurrently`. */
function simpleCommandsIn(text: string): string[][] {
  return text
    .replace(/\\\r?\n/g, ' ')
    .replace(/(^|\s)#.*/g, '')
    .replace(/\b(echo|printf) +("[^"]*"|'[^']*')/g, '$1')
    .replace(/\b(npm|yarn|pnpm):(?=\w)/g, '; npm run ')
    .replace(/(?<=^|[\s=])(["'])([^\s"']*)\1/g, '$2')
    .split(/[;&|\n"'()]+/)
    .map((command) => command.split(/\s+/).filter(Boolean));
}

/** Empty for a file that cannot be read. */
export function readTextOrEmpty(file: string): string {
  try {
    return localHost.read(file)?.toString() ?? '';
  } catch {
    return '';
  }
}

/** Whether a command has this file or folder name as a word, or as part of a path. */
export function mentions(command: string, name: string): boolean {
  return command.split(/[\s/"'=;&|<>(),]+/).includes(name);
}
