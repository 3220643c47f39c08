import path from 'node:path';
import { realPath } from '../../host/paths.ts';
import type { CommandDefinition } from '../command.ts';
import { failWith, requestFiles } from '../file-request.ts';
import { type RunFlags, uiOption } from '../options.ts';
import { runOnce } from '../run-once.ts';
import { servicesToSync } from '../synced-services.ts';

export const definition: CommandDefinition = {
  description: 'bring files that the containers have added or changed to the host',
  examples: [
    ['devwatch fetch app/migrations', "bring a folder's new files to the host"],
    ['devwatch fetch node_modules', 'bring an ignored folder, so that an editor can index it'],
  ],
  define(command, load) {
    command
      .argument('<path...>', 'a file or folder, as it is or will be on the host')
      .option('--force', 'replace a file that the host has changed too, and keep a copy of it')
      .option('--from <service>', 'take the files from this service alone')
      .addOption(uiOption())
      .action(async (paths: string[]) => {
        const { from, force = false } = command.opts<{ force?: boolean; from?: string }>();
        const named = from === undefined ? [] : [from];
        const project = await load(named);
        const services = servicesToSync(project, named);
        const hostPaths = paths.map((each) => realPath(path.resolve(each)));
        await runOnce(command.optsWithGlobals<RunFlags>(), project, async (run) => {
          const { problems, matched } = await requestFiles(
            project,
            services,
            { type: 'fetch', paths: hostPaths, force },
            run,
          );
          const unmatched = paths.filter((_, index) => !matched.includes(hostPaths[index] ?? ''));
          const hint = 'see what they have with  devwatch diff';
          failWith(
            [...unmatched.map((each) => ({ message: `no container has added or changed ${each}`, hint })), ...problems],
            run,
          );
        });
      });
  },
};
