import { posix } from 'node:path';
import { within } from '../../host/paths.ts';
import { declaredMountAt, isBind } from '../../rules/mounts.ts';
import { quoteWord, unknown } from '../../rules/shell-words.ts';
import { pathsNamedBy } from '../commands/commands.ts';
import type { Subject } from '../subject.ts';
import type { BuildStep } from './steps.ts';
import { isCompileKind, isNodeKind } from './tools.ts';

/** Whether a step of the build can safely run again in the container. `steps` are all those of the build. */
export function canRepeat(step: BuildStep, steps: BuildStep[], subject: Subject): boolean {
  if (!step.isInFinalStage || subject.service.read_only) return false;
  const { standalone } = step.command;
  const sameLine = steps.filter(({ command }) => command.standalone === standalone);
  const later = steps.slice(steps.indexOf(step) + 1).filter(({ isInFinalStage }) => isInFinalStage);
  return (
    isRepeatable(step, subject) &&
    // A build script may well end by copying files, and all of it runs again.
    sameLine.every(
      (each) => isRepeatable(each, subject) || each.kind === 'harmless' || each.kind === 'file operation',
    ) &&
    later.every((each) => sameLine.includes(each) || isRepeatable(each, subject) || leavesBuildAlone(each))
  );
}

/** The shell command that runs these steps again, from the container's working directory. */
export function repeatCommand(steps: BuildStep[], subject: Subject): string {
  const lines = new Map(steps.map((step) => [step.command.standalone, step]));
  const parts: string[] = [];
  let cwd = subject.runtime.cwd;
  for (const [standalone, step] of lines) {
    if (!standalone) continue;
    if (standalone.cwd !== cwd) parts.push(`cd ${quoteWord(standalone.cwd)}`);
    cwd = standalone.cwd;
    const variables = missingVariables(step, subject).map(([name, value]) => `${name}=${quoteWord(value)}`);
    if (variables.length > 0) parts.push(`export ${variables.join(' ')}`);
    parts.push(standalone.text);
  }
  return parts.join(' && ');
}

/** Whether a bind mount covers the folder that a step wrote to, so that the container never sees its output. */
export function isOutputHidden(step: BuildStep, { service, runtime }: Subject): boolean {
  const { kind, command, isInFinalStage } = step;
  // An unknown step may have compiled the program that an unknown command runs, to anywhere.
  const runsSources = runtime.servers.length > 0 && runtime.servers.every((server) => server.kind !== 'unknown');
  const writesInPlace = isNodeKind(kind) || kind === 'file operation' || (kind === 'unknown' && runsSources);
  const isMounted = (file: string): boolean => isBind(declaredMountAt(service, file));
  if (!isInFinalStage || !writesInPlace || !isMounted(command.cwd)) return false;
  const keepsOutput = (service.volumes ?? []).some(
    ({ type, target }) => type === 'volume' && within(command.cwd, target, posix) && !target.includes('node_modules'),
  );
  return !keepsOutput && pathsNamedBy(command).every(isMounted);
}

function isRepeatable(step: BuildStep, subject: Subject): boolean {
  const { kind, command, instruction } = step;
  const { service, recipe } = subject;
  if (!(isCompileKind(kind) || kind === 'generator') || kind === 'python package') return false;
  if (!command.standalone || command.standalone.cwd.includes(unknown)) return false;
  // The container lacks what was mounted. Only JavaScript tools keep nothing but an optional cache there.
  if (instruction.mountTypes.some((type) => type !== 'cache' || !isNodeKind(kind))) return false;
  const user = service.user ?? recipe?.target?.user;
  if (user !== instruction.user && !/^(root|0)(:|$)/.test(user ?? '')) return false;
  // The value of a build argument may be a secret, and `init` would write it to the Compose file.
  const isPrivate = ([name, value]: [string, string]): boolean =>
    value.includes(unknown) || recipe?.build.args?.[name] !== undefined;
  return !missingVariables(step, subject).some(isPrivate) && !writesToHost(step, subject);
}

/** Through a bind mount, a compiler would write into the user's own folder. */
function writesToHost({ kind, command }: BuildStep, { service }: Subject): boolean {
  const output = kind === 'go' && command.words.includes('-o') ? command.words[command.words.indexOf('-o') + 1] : '.';
  const folders = [output ?? '.', ...(kind === 'go' ? [] : ['dist', 'build', 'target'])];
  return folders.some((folder) => isBind(declaredMountAt(service, posix.resolve(command.cwd, folder))));
}

/** False for a step that may remove the compiler, or move or use its output. */
function leavesBuildAlone({ kind, command }: BuildStep): boolean {
  const removesTools = /^(apk del|apt(-get)? .*(purge|remove)) /.test(command.line);
  const removesFiles = /^rm /.test(command.line) && pathsNamedBy(command).some((file) => !/^\/(var|tmp)\//.test(file));
  return kind === 'harmless' && !removesTools && !removesFiles;
}

/** The variables that a step saw, and that the container lacks or has with another value. */
function missingVariables({ command }: BuildStep, { runtime }: Subject): [string, string][] {
  return [...(command.standalone?.env ?? [])].filter(
    ([name, value]) => name !== 'PATH' && (runtime.env.get(name) ?? '') !== value,
  );
}
