import { setTimeout as sleep } from 'node:timers/promises';
import { InvalidArgumentError } from 'commander';
import type { Project } from '../../compose/model.ts';
import type { WatcherClient } from '../../control/client.ts';
import { Failure } from '../../events/failure.ts';
import { jsonLine } from '../../ui/json.ts';
import { StatusReport } from '../../ui/status-report.ts';
import type { CommandDefinition } from '../command.ts';
import { type RunFlags, uiOption } from '../options.ts';
import { withUi } from '../run-once.ts';
import { appFailure, downService } from '../watcher/app-failure.ts';
import { answerMs, NoWatcher, notAnswering, requireWatcher } from '../watcher/find.ts';

interface StatusFlags extends RunFlags {
  wait?: boolean;
  ready?: boolean;
  timeout?: number;
}

/** In `devwatch & devwatch status --wait`, the watcher may be the later of the two to start. */
const lateWatcherMs = 3000;
const lookAgainMs = 200;

async function watcherFor(project: Project, flags: StatusFlags, deadline: AbortSignal): Promise<WatcherClient> {
  const until = Date.now() + (flags.wait ? lateWatcherMs : 0);
  while (true) {
    try {
      return (await requireWatcher(project, flags)).watcher;
    } catch (error) {
      if (!(error instanceof NoWatcher) || Date.now() >= until || deadline.aborted) throw error;
      await sleep(lookAgainMs);
    }
  }
}

async function reportOf(watcher: WatcherClient, services: string[]): Promise<StatusReport> {
  const report = new StatusReport(services);
  const signal = AbortSignal.timeout(answerMs);
  const answer = await watcher.ask('events', { history: false, follow: false }, { emit: report.add, signal });
  if (answer !== undefined) return report;
  throw signal.aborted ? notAnswering(watcher) : new Failure('the watcher has ended');
}

/** The services whose app is not ready yet. A watcher of an earlier version reports no app at all. */
function notReady({ statuses }: StatusReport): string[] {
  return statuses.filter(({ app = 'ready' }) => app !== 'ready').map(({ service }) => service);
}

function isPending(report: StatusReport, { ready }: StatusFlags): boolean {
  if (!ready || report.verdict === 'failed') return report.verdict === 'pending';
  return !downService(report.statuses) && (report.verdict === 'pending' || notReady(report).length > 0);
}

/** Resolves when nothing is pending any more, the watcher has ended or the time is up. */
async function settle(
  watcher: WatcherClient,
  services: string[],
  flags: StatusFlags,
  deadline: AbortSignal,
): Promise<void> {
  // The watcher may not have heard of a save that was just made, and so may still say what held before it.
  const { unpaused } = await reportOf(watcher, services);
  await watcher.ask('flush', unpaused, { signal: deadline });
  const settled = new AbortController();
  const report = new StatusReport(services);
  await watcher.ask(
    'events',
    { history: false, follow: true },
    {
      signal: AbortSignal.any([deadline, settled.signal]),
      emit(event): void {
        report.add(event);
        if (!isPending(report, flags)) settled.abort();
      },
    },
  );
}

async function status(project: Project, services: string[], given: StatusFlags): Promise<void> {
  const flags = { ...given, wait: given.wait || given.ready || given.timeout !== undefined };
  const deadline = flags.timeout ? AbortSignal.timeout(Math.ceil(flags.timeout * 1000)) : new AbortController().signal;
  const print = (lines: string[]): void => void process.stdout.write(lines.map((line) => `${line}\n`).join(''));
  const watcher = await watcherFor(project, flags, deadline);
  let report: StatusReport;
  do {
    if (flags.wait) await settle(watcher, services, flags, deadline);
    report = await reportOf(watcher, services);
    // Another save may have come between the two.
  } while (flags.wait && isPending(report, flags) && !deadline.aborted);
  print(flags.ui === 'json' ? report.statuses.map((event) => jsonLine(event, new Date())) : report.lines());
  const down = flags.ready && downService(report.statuses);
  if (down) throw await appFailure(watcher, down);
  assertSettled(report, flags, deadline);
}

function assertSettled(report: StatusReport, flags: StatusFlags, deadline: AbortSignal): void {
  const late = isPending(report, flags) && deadline.aborted ? ` after ${flags.timeout} s` : '';
  if (report.verdict !== 'in-sync') throw new Failure(`not in sync${late}: ${report.trouble}`);
  if (isPending(report, flags)) throw new Failure(`not ready${late}: ${notReady(report).join(', ')}`);
}

/** The longest delay that a timer supports. */
const mostSeconds = 2_000_000;

function seconds(text: string): number {
  const value = Number(text.replace(/s$/, ''));
  if (!(value > 0 && value <= mostSeconds)) throw new InvalidArgumentError('Give a number of seconds, such as 60.');
  return value;
}

export const definition: CommandDefinition = {
  description: "print each service's state, and exit 0 only if a watcher runs and all are in sync",
  examples: [
    ['devwatch status --wait', 'wait until every save has arrived'],
    ['devwatch status --ready && npm run e2e', 'run tests once the app is up with the last save'],
  ],
  flagSources: [],
  define(command, load) {
    command
      .argument('[service...]', 'only these')
      .option('--wait', 'wait until all are in sync, or one has failed')
      .option('--ready', 'wait until all are in sync and their apps are ready, or one is down')
      .option('--timeout <seconds>', 'wait, and give up after this long', seconds)
      .addOption(uiOption())
      .action(async (services: string[]) => {
        const project = await load(services);
        const flags = command.optsWithGlobals<StatusFlags>();
        await withUi(flags, {}, () => status(project, services, flags));
      });
  },
};
