import { Failure } from '../../events/failure.ts';
import { fetchPaths } from '../../sync-back/requests.ts';
import type { CommandDefinition } from '../command.ts';
import { type RunFlags, uiOption } from '../options.ts';
import { withContainers } from '../with-containers.ts';

const mostListed = 100;

export const definition: CommandDefinition = {
  description: 'bring files that the containers have added or changed to the host',
  examples: [['devwatch fetch app/migrations', "bring a folder's new files to the host"]],
  define(command, load) {
    command
      .argument('<path...>', 'a file or folder, as it is or will be on the host')
      .option('--force', 'replace a file that the host has changed too')
      .option('--from <service>', 'take the files from this service alone')
      .addOption(uiOption())
      .action(async (paths: string[]) => {
        const flags = command.optsWithGlobals<RunFlags & { force?: boolean; from?: string }>();
        const named = flags.from === undefined ? [] : [flags.from];
        const project = await load(named);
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
  },
};
