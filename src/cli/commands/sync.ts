import { Option } from 'commander';
import { Failure } from '../../events/failure.ts';
import { check, type Difference } from '../../loop/one-shot.ts';
import { type Setup, setupOf } from '../../loop/setup.ts';
import { printable } from '../../ui/text.ts';
import type { CommandDefinition } from '../command.ts';
import { addOutputOptions, type RunFlags } from '../options.ts';
import { type Run, runOnce, withUi } from '../run-once.ts';
import { syncOnce } from '../sync-once.ts';
import { servicesToSync } from '../synced-services.ts';
import { setPaused } from '../watcher/pause.ts';

interface SyncFlags extends RunFlags {
  check?: boolean;
  pause?: boolean;
  resume?: boolean;
}

function printDifferences(differences: Difference[], { ui }: RunFlags): void {
  for (const difference of differences) {
    const { state, container, hostPath, path } = difference;
    const line = printable(`${state.padEnd(9)}  ${container}  ${hostPath} -> ${path}`);
    process.stdout.write(`${ui === 'json' ? JSON.stringify({ type: 'difference', ...difference }) : line}\n`);
  }
}

async function compare(setup: Setup, services: string[], run: Run, flags: RunFlags): Promise<void> {
  const { differences, owed } = await check(setup, services, run);
  printDifferences(differences, flags);
  const count = differences.filter(({ state }) => state !== 'rewritten').length;
  const hint = 'catch up with  devwatch sync';
  if (count > 0) throw new Failure(`${count} ${count === 1 ? 'path differs' : 'paths differ'} from the host`, { hint });
  if (owed[0]) throw new Failure(`${owed[0].service}: ${owed[0].message}`, owed[0]);
}

async function sync(setup: Setup, services: string[], run: Run): Promise<void> {
  const failed = await syncOnce(setup.project, services, run, { overwrite: true });
  if (failed.length > 0) throw new Failure(`not in sync: ${failed.join(', ')}`);
}

export const definition: CommandDefinition = {
  description: 'sync the containers once, or pause and resume the watcher',
  examples: [
    ['devwatch sync', 'make the containers equal to the host'],
    ['devwatch sync --check web', 'see whether a container is equal to the host'],
    ['devwatch sync --pause', 'hold saves back during a rebase, until sync --resume'],
  ],
  define(command, load) {
    addOutputOptions(command)
      .argument('[service...]', 'sync only these')
      .option('--check', 'change nothing: list the differences, and exit 1 if there are any')
      .addOption(new Option('--pause', 'make the running watcher hold back saves').conflicts(['check', 'resume']))
      .addOption(new Option('--resume', 'make it deliver them, and wait until they have arrived').conflicts('check'))
      .action(async (named: string[]) => {
        const project = await load(named);
        const flags = command.optsWithGlobals<SyncFlags>();
        if (flags.pause || flags.resume) {
          return withUi(flags, {}, ({ emit }) =>
            setPaused(project, named, flags.pause ? 'pause' : 'resume', flags, emit),
          );
        }
        const services = servicesToSync(project, named);
        const setup = setupOf(project);
        await runOnce(flags, project, async (run) => {
          await (flags.check ? compare(setup, services, run, flags) : sync(setup, services, run));
          run.emit({ type: 'notice', level: 'info', message: `in sync: ${services.join(', ')}` });
        });
      });
  },
};
