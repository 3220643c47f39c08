// After `exec` or `run`: brings what the command changed to the host, or says how to.
import { posix } from 'node:path';
import type { Command } from 'commander';
import type { Project } from '../../compose/model.ts';
import type { CommandChange, FileRequest, FileResult } from '../../events/commands.ts';
import type { Emit } from '../../events/events.ts';
import { type Explanation, explanationOf, Failure } from '../../events/failure.ts';
import { realPath, shownFrom } from '../../host/paths.ts';
import type { Platform } from '../../platform/platform.ts';
import { objectionTo } from '../../sync-back/guard.ts';
import { canAsk, confirm } from '../confirm.ts';
import { requestFiles } from '../file-request.ts';
import type { Run } from '../run-once.ts';
import { withProgressOnStderr } from './sync-around.ts';

const mostNamed = 10;

const shellWord = (word: string): string =>
  /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`;

/** The flags of the command line that chose the project, so that the suggested command finds the same one. */
export function projectFlagWords(command: Command): string[] {
  const program = command.parent ?? command;
  return program.options.flatMap((option) => {
    const name = option.attributeName();
    const values = program.getOptionValueSource(name) === 'cli' ? [program.getOptionValue(name)].flat() : [];
    if (option.isBoolean() || option.negate) return values[0] === !option.negate ? (option.long ?? []) : [];
    return values.flatMap((value) => (typeof value === 'string' ? [option.long ?? '', value] : []));
  });
}

/** A few paths that cover these, by going up to their folders if they are many. */
function covering(paths: string[]): string[] {
  const folders = [...new Set(paths.map((path) => posix.dirname(path)))];
  return paths.length <= mostNamed || paths.every((path, index) => path === folders[index]) ? paths : covering(folders);
}

function report(changes: CommandChange[], service: string, flagWords: string[], emit: Emit): void {
  const shown = ({ hostPath }: CommandChange): string =>
    shownFrom(realPath(process.cwd()), hostPath).replace(/^-/, './-');
  const present = changes.filter(({ state }) => state !== 'deleted');
  const objectionOf = ({ source, hostPath }: CommandChange): Explanation | undefined =>
    objectionTo({ relative: posix.basename(source), hostPath, size: 0, isProjectSource: false });
  const fetchable = present.filter((change) => !objectionOf(change));
  const refusals = present.flatMap((change) => objectionOf(change) ?? []);
  const words = ['devwatch', ...flagWords, 'fetch', ...covering(fetchable.map(shown))];
  const hints = [
    ...(fetchable.length > 0
      ? [`bring ${fetchable.length === 1 ? 'it' : 'them'} here with  ${words.map(shellWord).join(' ')}`]
      : []),
    ...new Set(refusals.map(({ message, hint }) => [message, hint].filter(Boolean).join('; '))),
    ...(present.length < changes.length
      ? ["deletes reach the host only with  --fetch  before the service's name"]
      : []),
  ];
  const output = changes.slice(0, mostNamed).map((change) => `${change.state.padEnd(8)}  ${shown(change)}`);
  if (changes.length > mostNamed) output.push(`and ${changes.length - mostNamed} more`);
  const message = `the command changed ${changes.length === 1 ? 'a file' : `${changes.length} files`} only in the container`;
  emit({ type: 'notice', level: 'warning', service, message, output, hint: hints.join('\n') });
}

export interface CommandTarget {
  project: Project;
  service: string;
  container: string;
  platform: Platform;
}

export interface ChangeFlags {
  sync: boolean;
  fetch?: boolean;
  detach?: boolean;
  /** From `projectFlagWords`. */
  flagWords: string[];
}

/** Call it before anything is started. */
export function checkFetchFlag({ services }: Project, service: string, { fetch, detach }: ChangeFlags): void {
  if (!fetch) return;
  if (detach)
    throw new Failure('--fetch needs the command to end, so it cannot go with --detach', {
      hint: 'run  devwatch fetch  afterwards',
      exitCode: 2,
    });
  if (!services[service]?.develop?.watch?.length) {
    throw new Failure(`${service} has no watch rules, so its files have no place on the host`, {
      hint: 'add  --auto , or get rules with  devwatch init',
      exitCode: 2,
    });
  }
}

/**
 * Notes how the container's files are before a command. Gives the function to call after it, which resolves to false if
 * something that `--fetch` asked for did not come.
 */
export async function trackChanges(
  { project, service, container, platform }: CommandTarget,
  flags: ChangeFlags,
  run: Run,
): Promise<() => Promise<boolean>> {
  const hasRules = Boolean(project.services[service]?.develop?.watch?.length);
  if (!hasRules || flags.detach || !(flags.sync || flags.fetch)) return async () => true;
  const startedMs = Date.now();
  const before = await requestFiles(project, [service], { type: 'before command', container }, run).catch((error) => {
    // The report is an extra, which must not keep the command from running.
    if (flags.fetch) throw error;
  });
  if (!before) return async () => true;

  const ask = (fetch: boolean): Promise<FileResult> =>
    withProgressOnStderr({}, async (emit, signal) => {
      const request: FileRequest = { type: 'after command', container, before: before.changes, startedMs, fetch };
      const result = await requestFiles(project, [service], request, {
        platform,
        emit,
        signal,
        env: process.env,
      }).catch((error): FileResult => ({ problems: [explanationOf(error)], matched: [], changes: [] }));
      for (const problem of result.problems) emit({ type: 'notice', level: 'warning', service, ...problem });
      if (result.changes.length > 0) report(result.changes, service, flags.flagWords, emit);
      return result;
    });
  return async () => {
    const { changes, problems } = await ask(flags.fetch ?? false);
    const canOffer = changes.length > 0 && canAsk(process.stderr) && process.stdout.isTTY;
    if (canOffer && (await confirm('Bring the changes here now? [y/N] ', { output: process.stderr, byDefault: false })))
      await ask(true);
    return !flags.fetch || problems.length === 0;
  };
}
