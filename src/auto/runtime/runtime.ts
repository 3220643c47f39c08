import path, { posix } from 'node:path';
import type { Service } from '../../compose/model.ts';
import { localHost, within } from '../../host/paths.ts';
import type { Stage } from '../../rules/dockerfile.ts';
import { declaredMountAt, isBind } from '../../rules/mounts.ts';
import { Workspace } from '../commands/workspace.ts';
import { node, type Toolchain, toolchains } from '../toolchains.ts';
import { type Locate, readTextOrEmpty, type SpeltOut, spellOut, startCommandOf } from './start-command.ts';

/** What is known of the running container. */
export interface Runtime extends SpeltOut {
  /** Its commands as one line. A reloader that only a variable or the code switches on is written as a flag. */
  command: string;
}

/**
 * How a command comes to see a changed file: it `reloads`, it reads files for `each-use` as a web server does, or it
 * reads them `once`. Of any other it is `unknown`.
 */
export type Habit = 'reloads' | 'each-use' | 'once' | 'unknown';

/** These restart whatever they are given, in any language. */
const generalReloader = /\b(nodemon|watchexec|entr|reflex|modd|watchfiles|watchmedo)[\s;]/;
const reloadingOff = /\s--no-?reload\b/;
const fileServer =
  /\b(nginx|httpd|apache2(ctl)?|apachectl|caddy|lighttpd|php-fpm[\d.]*|(http|live)-server)\b|(^|; |npx |exec )serve\s|\bphp\b[^;]*\s(-S|artisan serve)\s|\b(symfony|frankenphp)\s/;
const idle = /(^|; |exec |-c )(sleep|tail|cat|done|true|wait)\b[^;]*$|^(\S*\/)?(ba|z)?sh\s*$|^\s*$/;
const reloadInCode = /\.run\([^)]*\b(debug|reload|use_reloader)\s*=\s*True/;

/** `fallback` stands for the working directory where that is not known to come from the host. */
export function runtimeOf(service: Service, stage: Stage | undefined, copied: Locate, fallback: string): Runtime {
  const locate: Locate = (containerPath) => {
    const mount = declaredMountAt(service, containerPath);
    if (!isBind(mount)) return copied(containerPath);
    return path.join(mount.source, within(mount.target, containerPath, posix) ?? '');
  };
  const workdir = service.working_dir ?? stage?.workdir ?? '/';
  const manifest = locate(posix.join(workdir, 'package.json'));
  const folder = manifest && localHost.kindOf(manifest) ? path.dirname(manifest) : (locate(workdir) ?? fallback);
  const spelt = spellOut(startCommandOf(service, stage), folder, locate);
  const flaskDebug = service.environment?.FLASK_DEBUG ?? stage?.env.get('FLASK_DEBUG') ?? '';
  const texts = spelt.commands.map(({ text, folder: cwd }) => {
    const isDebug = /^(1|true)$/i.test(flaskDebug) || /\bFLASK_DEBUG=(1|true)/i.test(text);
    const script = /\bpython[\d.]*\s+(?:-\w+\s+)*(\S+\.py)\b/.exec(text)?.[1];
    const file = script && (locate(posix.resolve(workdir, script)) ?? path.resolve(cwd, script));
    const code = file ? readTextOrEmpty(file) : '';
    const isOff = /use_reloader\s*=\s*False/.test(code);
    const isOn = reloadInCode.test(code) || (isDebug && (/\bflask\s/.test(text) || code.includes('Flask(')));
    return isOn && !isOff ? `${text} --reload` : text.replace(/\bpython[\d.]* -m http\.server\b/, 'httpd');
  });
  return { ...spelt, command: texts.join('; ') };
}

function reloads(toolchain: Toolchain | undefined, command: string): boolean {
  return !reloadingOff.test(command) && (toolchain?.reloads?.test(`${command} `) ?? false);
}

function runsOnce(toolchain: Toolchain | undefined, command: string): boolean {
  return toolchain?.runsOnce?.test(`${command} `) ?? false;
}

/** Whether the command has a reloader that is made for this language. */
export function hasReloaderFor(language: Toolchain | undefined, { command }: Runtime): boolean {
  return reloads(language, command);
}

/** Whether the command runs this language's sources as they are. */
export function runsSourcesOf(language: Toolchain | undefined, { command }: Runtime): boolean {
  return runsOnce(language, command);
}

/** For files of this language, or of none. */
export function habitOf({ command }: Runtime, language: Toolchain | undefined): Habit {
  if (reloads(language, command) || generalReloader.test(`${command} `)) return 'reloads';
  if (runsOnce(language, command)) return 'once';
  if (toolchains.some((toolchain) => reloads(toolchain, command))) return 'reloads';
  if (fileServer.test(`${command} `)) return 'each-use';
  if (toolchains.some((toolchain) => runsOnce(toolchain, command))) return 'once';
  return idle.test(command) ? 'each-use' : 'unknown';
}

/**
 * The packages of a workspace that its reloaders do not hear: those that are run without one, and those that a
 * package under nodemon needs, since nodemon watches only the folder that it runs in.
 */
export function unheardFolders({ commands }: Runtime): string[] {
  const folders = [...new Set(commands.map(({ folder }) => folder))];
  const commandIn = (folder: string): string =>
    commands.flatMap((each) => (each.folder === folder ? [each.text] : [])).join('; ');
  const reloading = folders.filter((folder) => reloads(node, commandIn(folder)));
  if (reloading.length === 0) return [];
  const plain = folders.filter((folder) => runsOnce(node, commandIn(folder)));
  const narrow = reloading.filter(
    (folder) =>
      /\bnodemon\b(?![^;]*\s(-w|--watch|--config)\b)/.test(commandIn(folder)) &&
      !readTextOrEmpty(path.join(folder, 'nodemon.json')).includes('"watch"'),
  );
  const unheard = plain.filter((folder) => !reloading.some((other) => within(folder, other) !== undefined));
  const needed = [...narrow, ...unheard].flatMap((folder) => new Workspace(folder).dependenciesOf([folder]));
  const isHeard = (folder: string): boolean => narrow.some((other) => within(other, folder) !== undefined);
  return [...new Set([...unheard, ...needed])].filter((folder) => !isHeard(folder));
}
