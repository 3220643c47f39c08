import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { InvalidArgumentError } from 'commander';
import type { Project } from '../../compose/model.ts';
import { parseDuration } from '../../compose/units.ts';
import { Failure } from '../../events/failure.ts';
import type { Container, Platform } from '../../platform/platform.ts';
import { allowsColour, paint, serviceTone } from '../../ui/colour.ts';
import { cleanLine, printable } from '../../ui/text.ts';
import type { CommandDefinition } from '../command.ts';
import { listContainers, warnOfUnreachable } from '../containers.ts';
import { LogFollower, type LogSink, readLog } from '../log-reader.ts';
import { type GlobalFlags, replicaNumber } from '../options.ts';
import { openPlatform } from '../platform.ts';
import { platformOfWatcher } from '../watcher/find.ts';

interface LogsFlags extends GlobalFlags {
  follow?: boolean;
  tail?: number | 'all';
  since?: string;
  until?: string;
  timestamps?: boolean;
  index?: number;
  color: boolean;
  logPrefix: boolean;
}

const longestTimerMs = 2 ** 31 - 1;

function lineCount(text: string): number | 'all' {
  if (text === 'all' || text === '-1') return 'all';
  if (!/^\d{1,9}$/.test(text)) throw new InvalidArgumentError('Give a number of lines, or "all".');
  return Number(text);
}

function millisecondsOf(text: string, now: number): number {
  if (/^\d+(\.\d+)?$/.test(text)) return Number(text) * 1000;
  const nanoseconds = parseDuration(text);
  if (nanoseconds !== undefined) return now - nanoseconds / 1e6;
  // Without a zone, a date means midnight in the local one.
  return /^\d{4}-\d\d-\d\d(T|$)/.test(text) ? Date.parse(text.includes('T') ? text : `${text}T00:00`) : Number.NaN;
}

/** Turns a time, a Unix timestamp or a duration before now into a timestamp in the form that log lines have. */
export function timestampOf(text: string, now = Date.now()): string {
  const date = new Date(millisecondsOf(text, now));
  if (!(date.getTime() >= 0 && date.getUTCFullYear() <= 9999)) {
    throw new InvalidArgumentError('Give a duration such as 10m, or a time such as 2026-01-02T13:23:37Z.');
  }
  const iso = date.toISOString();
  const fraction = /:\d\d\.(\d{1,9})/.exec(text)?.[1] ?? iso.slice(20, 23);
  return `${iso.slice(0, 20)}${fraction.padEnd(9, '0')}Z`;
}

function printer(project: Project, shown: string[], flags: LogsFlags): LogSink {
  const { stdout, stderr } = process;
  const hasColour = flags.color && stdout.isTTY === true && allowsColour(process.env);
  const labelOf = ({ name, service, replica, node }: Container): string =>
    printable(
      node ? `${service}-${replica}@${node}` : name.replace(/^[0-9a-f]{12}_/, '').replace(`${project.name}-`, ''),
    );
  let width = Math.max(0, ...shown.map((service) => `${service}-1`.length));
  return {
    async write(container, lines) {
      const label = labelOf(container);
      width = Math.max(width, label.length);
      const plain = `${label.padEnd(width)}  | `;
      const prefix = hasColour ? paint(plain, serviceTone(shown.indexOf(container.service))) : plain;
      const text = lines
        .filter(({ time }) => flags.until === undefined || time <= flags.until)
        .map(
          ({ time, text }) =>
            `${flags.logPrefix ? prefix : ''}${flags.timestamps ? `${time} ` : ''}${cleanLine(text, hasColour)}\n`,
        );
      if (!stdout.write(text.join(''))) await once(stdout, 'drain');
    },
    refuse: (container, { message }) => void stderr.write(`${labelOf(container)}: ${message}\n`),
  };
}

async function showLogs(platform: Platform, project: Project, named: string[], flags: LogsFlags): Promise<void> {
  const shown = named.length > 0 ? named : Object.keys(project.services);
  const isShown = ({ service, replica, isOneOff }: Container): boolean =>
    shown.includes(service) && !isOneOff && replica === (flags.index ?? replica);
  const options = { since: flags.since, tail: flags.tail === 'all' ? undefined : flags.tail };
  const sink = printer(project, shown, flags);
  const existing = (await listContainers(platform, project, warnOfUnreachable)).filter(isShown);
  if (flags.index !== undefined && existing.length === 0) {
    throw new Failure(`${named[0]} has no container number ${flags.index}`, {
      hint: 'see its containers with  devwatch ps -a',
    });
  }
  const untilMs = flags.until === undefined ? longestTimerMs : Date.parse(flags.until) - Date.now();
  if (!flags.follow || untilMs <= 0) {
    await Promise.all(existing.map((container) => readLog(container, options, sink)));
    return;
  }
  const follower = new LogFollower(options, sink);
  const listener = {
    onContainer(container: Container): void {
      if (isShown(container))
        follower.update(
          container,
          existing.some(({ id }) => id === container.id),
        );
    },
    onRemoved: (id: string) => follower.remove(id),
    onConnection: (isLost: boolean) => void (isLost && process.stderr.write('lost the engine, and waiting for it\n')),
    onUnreachable: () => {},
  };
  await platform.open(project, { emit: () => {}, listener }).follow(new AbortController().signal);
  await Promise.race([follower.ended, sleep(Math.min(untilMs, longestTimerMs))]);
}

export const definition: CommandDefinition = {
  description: "print the containers' output",
  examples: [
    ['devwatch logs -f web', "follow one service's output, across restarts and rebuilds"],
    ['devwatch logs -t --since 10m', 'print the last ten minutes, with timestamps'],
  ],
  followsWatcher: true,
  hasComposeExitCodes: true,
  define(command, load) {
    command
      .argument('[service...]', 'print only these')
      .option('-f, --follow', 'keep printing until the containers have stopped')
      .option('-n, --tail <lines>', 'print only this many of the last lines of each container', lineCount)
      .option('--since <time>', 'start at a time, such as 2026-01-02T13:23:37Z, or 10m for ten minutes ago', (text) =>
        timestampOf(text),
      )
      .option('--until <time>', 'end at a time, given in the same way', (text) => timestampOf(text))
      .option('-t, --timestamps', 'print the time of each line')
      .option('--index <number>', 'print only this replica of one service', replicaNumber)
      .option('--no-color', 'print no colours')
      .option('--no-log-prefix', "leave out the container's name")
      .action(async (named: string[]) => {
        const project = await load(named);
        const flags = command.optsWithGlobals<LogsFlags>();
        if (flags.index !== undefined && named.length !== 1) {
          throw new Failure('--index needs exactly one service', { hint: 'for example  devwatch logs --index 2 web' });
        }
        const platform = await openPlatform(await platformOfWatcher(project, flags));
        // The reader may go away, as `head` does.
        const readerGone = new Promise<void>((resolve) => process.stdout.once('error', () => resolve()));
        await Promise.race([readerGone, showLogs(platform, project, named, flags)]).finally(() => platform.close());
      });
  },
};
