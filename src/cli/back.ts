import type { Command } from 'commander';
import type { Project } from '../compose/model.ts';
import { Failure } from '../events/failure.ts';
import type { Mirrored } from '../sync-back/bring.ts';
import type { ListedChange } from '../sync-back/requests.ts';
import type { Load } from './project.ts';
import { type Run, type RunFlags, runOnce, uiOption } from './run.ts';
import { servicesToSync } from './synced-services.ts';

const examples = `
Examples:
  devwatch diff --patch web          what did the app generate or edit?
  devwatch fetch app/migrations      bring a folder's new files here`;

const mostListed = 100;

/** Neither command changes a container or the state cache, so both work beside a watcher or without one. */
async function withContainers(
  flags: RunFlags,
  project: Project,
  named: string[],
  task: (services: Mirrored[], run: Run) => Promise<void>,
): Promise<void> {
  const services = servicesToSync(project, named);
  const [{ setupOf }, { withMirrors }] = await Promise.all([import('../loop/setup.ts'), import('../loop/one-shot.ts')]);
  await runOnce(flags, project, (run) =>
    withMirrors(setupOf(project), services, run, (mirrored) => task(mirrored, run)),
  );
}

async function print(changes: ListedChange[], { ui }: RunFlags): Promise<void> {
  const { printable } = await import('../ui/text.ts');
  for (const change of changes) {
    const { state, container, hostPath, patch } = change;
    // A patch that goes to a file or to `git apply` has to stay as it is.
    const shown = patch && process.stdout.isTTY ? patch.split('\n').map(printable).join('\n') : patch;
    const text = shown ?? `${printable(`${state.padEnd(8)}  ${container}  ${hostPath}`)}\n`;
    process.stdout.write(ui === 'json' ? `${JSON.stringify({ type: 'change', ...change })}\n` : text);
  }
}

export function registerDiff(program: Command, load: Load): void {
  program
    .command('diff')
    .description('list the files that the containers have added or changed')
    .argument('[service...]', 'only these')
    .option('--patch', 'show the changes as a patch')
    .addOption(uiOption())
    .addHelpText('after', examples)
    .action(async (named: string[], _options, command: Command) => {
      const flags = command.optsWithGlobals<RunFlags & { patch?: boolean }>();
      const [project, { listChanges }] = await Promise.all([load(named), import('../sync-back/requests.ts')]);
      const notices = flags.patch ? [] : project.notices;
      await withContainers(flags, { ...project, notices }, named, async (services) => {
        await print(await listChanges(services, flags.patch ?? false), flags);
      });
    });
}

export function registerFetch(program: Command, load: Load): void {
  program
    .command('fetch')
    .description('bring files that the containers have added or changed to the host')
    .argument('<path...>', 'a file or folder, as it is or will be on the host')
    .option('--force', 'replace a file that the host has changed too')
    .option('--from <service>', 'take the files from this service alone')
    .addOption(uiOption())
    .addHelpText('after', examples)
    .action(async (paths: string[], _options, command: Command) => {
      const flags = command.optsWithGlobals<RunFlags & { force?: boolean; from?: string }>();
      const named = flags.from === undefined ? [] : [flags.from];
      const [project, { fetchPaths }] = await Promise.all([load(named), import('../sync-back/requests.ts')]);
      await withContainers(flags, project, named, async (services, { emit }) => {
        const request = { paths, cwd: process.cwd(), force: flags.force ?? false, projectSources: project.sources };
        const { fetched, problems } = await fetchPaths(services, request);
        for (const target of new Set(fetched.map(({ all }) => all[0].mirror.target))) {
          const sources = fetched.filter(({ all }) => all[0].mirror.target === target).map(({ source }) => source);
          const { service, name: container } = target;
          emit({
            type: 'fetch',
            service,
            container,
            written: sources.slice(0, mostListed),
            writtenCount: sources.length,
          });
        }
        const last = problems.pop();
        for (const problem of problems) emit({ type: 'notice', level: 'error', ...problem });
        if (last) throw new Failure(last.message, last);
      });
    });
}
