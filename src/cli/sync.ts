import type { Command } from 'commander';
import { Failure } from '../events/failure.ts';
import type { Difference } from '../loop/one-shot.ts';
import type { Load } from './project.ts';
import { type RunFlags, runOnce, withOutputFlags } from './run.ts';
import { servicesToSync } from './synced-services.ts';

const examples = `
Examples:
  devwatch sync               make the containers equal to the host
  devwatch sync --check web   is the container equal to the host?`;

async function printDifferences(differences: Difference[], { ui }: RunFlags): Promise<void> {
  const { printable } = await import('../ui/text.ts');
  for (const difference of differences) {
    const { state, container, hostPath, path } = difference;
    const line = printable(`${state.padEnd(9)}  ${container}  ${hostPath} -> ${path}`);
    process.stdout.write(`${ui === 'json' ? JSON.stringify({ type: 'difference', ...difference }) : line}\n`);
  }
}

export function registerSync(program: Command, load: Load): void {
  withOutputFlags(program.command('sync'))
    .description('catch the containers up once, and return')
    .argument('[service...]', 'sync only these')
    .option('--check', 'change nothing: list the differences, and exit 1 if there are any')
    .addHelpText('after', examples)
    .action(async (named: string[], _options, command: Command) => {
      const flags = command.optsWithGlobals<RunFlags & { check?: boolean }>();
      const project = await load(named);
      const services = servicesToSync(project, named);
      const [{ setupOf }, { check }, { catchUp }] = await Promise.all([
        import('../loop/setup.ts'),
        import('../loop/one-shot.ts'),
        import('./beside/catch-up.ts'),
      ]);
      const setup = setupOf(project);
      await runOnce(flags, project, async (run) => {
        if (flags.check) {
          const { differences, owed } = await check(setup, services, run);
          await printDifferences(differences, flags);
          const count = differences.filter(({ state }) => state !== 'rewritten').length;
          const hint = 'catch up with  devwatch sync';
          if (count > 0)
            throw new Failure(`${count} ${count === 1 ? 'path differs' : 'paths differ'} from the host`, { hint });
          if (owed[0]) throw new Failure(`${owed[0].service}: ${owed[0].message}`, owed[0]);
        } else {
          const failed = await catchUp(setup, services, run, { overwrite: true });
          if (failed.length > 0) throw new Failure(`not in sync: ${failed.join(', ')}`);
        }
        run.emit({ type: 'notice', level: 'info', message: `in sync: ${services.join(', ')}` });
      });
    });
}
