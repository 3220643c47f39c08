import { Failure } from '../../events/failure.ts';
import { check, type Difference } from '../../loop/one-shot.ts';
import { setupOf } from '../../loop/setup.ts';
import { printable } from '../../ui/text.ts';
import type { CommandDefinition } from '../command.ts';
import { addOutputOptions, type RunFlags } from '../options.ts';
import { runOnce } from '../run-once.ts';
import { syncOnce } from '../sync-once.ts';
import { servicesToSync } from '../synced-services.ts';

function printDifferences(differences: Difference[], { ui }: RunFlags): void {
  for (const difference of differences) {
    const { state, container, hostPath, path } = difference;
    const line = printable(`${state.padEnd(9)}  ${container}  ${hostPath} -> ${path}`);
    process.stdout.write(`${ui === 'json' ? JSON.stringify({ type: 'difference', ...difference }) : line}\n`);
  }
}

export const definition: CommandDefinition = {
  description: 'sync the containers once, and return',
  examples: [
    ['devwatch sync', 'make the containers equal to the host'],
    ['devwatch sync --check web', 'see whether a container is equal to the host'],
  ],
  define(command, load) {
    addOutputOptions(command)
      .argument('[service...]', 'sync only these')
      .option('--check', 'change nothing: list the differences, and exit 1 if there are any')
      .action(async (named: string[]) => {
        const flags = command.optsWithGlobals<RunFlags & { check?: boolean }>();
        const project = await load(named);
        const services = servicesToSync(project, named);
        const setup = setupOf(project);
        await runOnce(flags, project, async (run) => {
          if (flags.check) {
            const { differences, owed } = await check(setup, services, run);
            printDifferences(differences, flags);
            const count = differences.filter(({ state }) => state !== 'rewritten').length;
            const hint = 'catch up with  devwatch sync';
            if (count > 0)
              throw new Failure(`${count} ${count === 1 ? 'path differs' : 'paths differ'} from the host`, { hint });
            if (owed[0]) throw new Failure(`${owed[0].service}: ${owed[0].message}`, owed[0]);
          } else {
            const failed = await syncOnce(setup, services, run, { overwrite: true });
            if (failed.length > 0) throw new Failure(`not in sync: ${failed.join(', ')}`);
          }
          run.emit({ type: 'notice', level: 'info', message: `in sync: ${services.join(', ')}` });
        });
      });
  },
};
