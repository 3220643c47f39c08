import path, { posix } from 'node:path';
import { localHost, shownFrom } from '../../host/paths.ts';
import { readTextOrEmpty } from '../files.ts';
import { isScriptRunner, packageScriptsOf } from './package-scripts.ts';
import { type ShellContext, type SimpleCommand, simpleCommandsIn } from './shell.ts';
import type { Workspaces } from './workspace.ts';

/** A command that does work of its own, and is no wrapper or script around another. */
export interface Command extends SimpleCommand {
  /** Its words as one line that starts with the program's bare name and ends in a space. The tables match on it. */
  line: string;
  /** The host folder that holds the files of its working directory, where that is known. */
  folder: string | undefined;
}

/** How the files that a command sees map to the host. */
export interface FileView {
  /** The existing host file or folder that is at a path of the container. */
  hostPathOf(containerPath: string): string | undefined;
  workspaces: Workspaces;
}

export interface Expansion {
  commands: Command[];
  /** The host paths of the shell scripts that were followed. */
  shellScripts: string[];
  /** The host paths of the `package.json` files whose scripts were followed. */
  packageFiles: string[];
}

const deepestScript = 8;
const searchPath = ['/usr/local/bin', '/usr/bin', '/bin'];
const shell = /^(ba|da|a|z)?sh$/;

/** Prefixes that run the rest of the line as it is. Each is matched against the words with a space after each. */
const wrappers = [
  /^(exec|nohup|time|nice|sudo|env|cross-env|npx|bunx|pnpx|tini(-static)?|docker-init|dumb-init|catatonit)( -\S*)* /,
  /^(gosu|su-exec) \S+ /,
  /^(bundle|pnpm|npm|yarn|mise) exec( --)? (?!-)/,
  /^(poetry|uv|pipenv|pdm|hatch) run( -\S*)* /,
  /^(wait-for\S*|dockerize|dotenvx?|doppler|infisical) (\S+ )*?-- /,
  /^python[\d.]*( -[uBO])* -m (?!http\.server)/,
  /^(node|python[\d.]*|ruby) (?=\S*\bbin\/\S+ )/,
];

/** The commands that a command line comes to, once its shell scripts and package scripts have been followed. */
export function expandCommand(words: string[], context: ShellContext, view: FileView): Expansion {
  const expander = new Expander(view);
  expander.add({ ...context, words, reads: [], staysRunning: true }, 0);
  return expander.result;
}

/** As `expandCommand`, for the text of a script. Each command keeps the `standalone` of the line that led to it. */
export function expandScript(script: string, context: ShellContext, view: FileView): Expansion {
  const expander = new Expander(view);
  for (const command of simpleCommandsIn(script, context)) expander.add(command, 0);
  return expander.result;
}

/** The words without the wrappers at their start. */
export function unwrapped(words: string[]): string[] {
  const line = lineOf(words.map((word) => word.replace(/\s/g, '_')));
  const prefix = [/^\w+=\S* /, ...wrappers].map((wrapper) => wrapper.exec(line)?.[0]).find(Boolean);
  const rest = prefix ? words.slice(prefix.trim().split(' ').length) : [];
  return rest.length > 0 ? unwrapped(rest) : words;
}

export function lineOf([program = '', ...args]: string[]): string {
  const name = /^\w+=/.test(program) ? program : posix.basename(program).replace(/(?<=.)(\.[cm]?js|@[\w.^~-]+)$/, '');
  return `${[name, ...args].join(' ')} `;
}

/** The container paths that a command's arguments and input could name. */
export function pathsNamedBy({ words, reads, cwd }: SimpleCommand): string[] {
  const [program = '', ...args] = words;
  const names = [...(program.includes('/') ? [program] : []), ...args, ...reads].map((word) =>
    word.replace(/^-[\w-]*=/, ''),
  );
  return names.filter((name) => /^[^-]/.test(name) && !/\s/.test(name)).map((name) => posix.resolve(cwd, name));
}

class Expander {
  readonly result: Expansion = { commands: [], shellScripts: [], packageFiles: [] };

  constructor(private readonly view: FileView) {}

  add(wrapped: SimpleCommand & { folder?: string }, depth: number): void {
    const words = unwrapped(wrapped.words);
    const settings = wrapped.words.slice(0, -words.length).flatMap((word) => {
      const [, name, value = ''] = /^(\w+)=(.*)/.exec(word) ?? [];
      return name ? [[name, value] as const] : [];
    });
    const env = new Map([...wrapped.env, ...settings]);
    const command = { ...wrapped, words, env, line: lineOf(words), folder: wrapped.folder ?? this.#folderOf(wrapped) };
    if (words.length > 0 && (depth >= deepestScript || !this.#follow(command, depth + 1))) {
      this.result.commands.push(command);
    }
  }

  /** Adds the commands that this one stands for. False where it stands for itself. */
  #follow(command: Command, depth: number): boolean {
    const [program = '', ...args] = command.words;
    const name = posix.basename(program);
    if (shell.test(name)) return this.#followShell(command, args, depth);
    if (name === 'concurrently') return this.#followParallel(command, args, depth);
    if (isScriptRunner(name)) return this.#followPackageScripts(command, depth);
    if (this.#followFile(command, command.words, depth)) return true;
    // The entrypoints of base images prepare something, and then run their arguments.
    if (!/entrypoint/.test(name) || args.length === 0) return false;
    this.add({ ...command, words: args }, depth);
    return true;
  }

  #followShell(command: Command, args: string[], depth: number): boolean {
    const at = args.findIndex((word, index) => !word.startsWith('-') && !/^-\w*o$/.test(args[index - 1] ?? ''));
    if (at < 0) return false;
    if (!args.slice(0, at).some((flag) => /^-\w*c/.test(flag)))
      return this.#followFile(command, args.slice(at), depth, true);
    this.#addScript(command, args[at] ?? '', args.slice(at + 2), depth);
    return true;
  }

  #followFile(command: Command, [name = '', ...args]: string[], depth: number, isScript = false): boolean {
    const folders = name.includes('/') ? [command.cwd] : [...searchPath, command.cwd];
    const file = folders
      .map((folder) => this.view.hostPathOf(posix.resolve(folder, name)))
      .find((each) => each && localHost.kindOf(each) === 'file');
    // Build tools come with long launcher scripts that say less than their names do.
    if (!file || /(mvnw|gradlew)$/.test(name)) return false;
    const text = readTextOrEmpty(file);
    if (!isScript && !name.endsWith('.sh') && !/^#!.*\b(ba|da|a|z)?sh\b/.test(text)) return false;
    this.result.shellScripts.push(file);
    this.#addScript(command, text.replaceAll('\r\n', '\n'), args, depth);
    return true;
  }

  #followParallel(command: Command, args: string[], depth: number): boolean {
    const takesValue = /^(-[npcs]|--(names|prefix|prefix-colors|success|restart-tries))$/;
    const scripts = args.filter((word, index) => !word.startsWith('-') && !takesValue.test(args[index - 1] ?? ''));
    for (const script of scripts)
      this.#addScript(command, script.replace(/^(npm|yarn|pnpm|bun):/, '$1 run '), [], depth);
    return true;
  }

  #followPackageScripts(command: Command, depth: number): boolean {
    const { words, folder, cwd } = command;
    if (!folder) return false;
    const { scripts, isInstall, program } = packageScriptsOf(words, folder, this.view.workspaces);
    const placed = (home: string): Command => ({
      ...command,
      folder: home,
      cwd: posix.resolve(cwd, shownFrom(folder, home)),
    });
    if (isInstall) this.result.commands.push({ ...command, staysRunning: false });
    for (const script of scripts) {
      this.result.packageFiles.push(path.join(script.folder, 'package.json'));
      const staysRunning = command.staysRunning && !script.isHook;
      this.#addScript({ ...placed(script.folder), staysRunning }, script.text, [], depth);
    }
    if (program) this.add({ ...placed(program.folder), words: program.words }, depth);
    return isInstall || scripts.length > 0 || program !== undefined;
  }

  #addScript(parent: Command, script: string, args: string[], depth: number): void {
    for (const command of simpleCommandsIn(script, parent, args)) {
      const staysRunning = command.staysRunning && (parent.staysRunning || /&\s*$/m.test(script));
      const folder = command.cwd === parent.cwd ? parent.folder : undefined;
      this.add({ ...command, staysRunning, folder, standalone: parent.standalone }, depth);
    }
  }

  /** A working directory is often filled by several copies, and its manifest says which project it holds. */
  #folderOf({ cwd }: ShellContext): string | undefined {
    const manifest = this.view.hostPathOf(posix.join(cwd, 'package.json'));
    return manifest ? path.dirname(manifest) : this.view.hostPathOf(cwd);
  }
}
