import { buffer } from 'node:stream/consumers';
import type { Command } from 'commander';
import type { Project } from '../compose/model.ts';
import type { RuleFlags } from './rule-flags.ts';

export type Load = (services?: string[]) => Promise<Project>;

interface ProjectFlags extends RuleFlags {
  file?: string[];
  projectName?: string;
  profile?: string[];
  envFile?: string[];
  projectDirectory?: string;
  context?: string;
}

/** It can be read only once, however often a project is loaded. */
let stdin: Promise<Buffer> | undefined;

const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value];

/** Adds Compose's flags, which count before or after a command, and gives what loads the project that they name. */
export function registerProjectFlags(program: Command): Load {
  program
    .option('-f, --file <file>', 'a Compose file, or - for standard input; repeat it to merge several', collect)
    .option('-p, --project-name <name>', "the project's name")
    .option('--profile <profile>', 'enable a profile; repeat it for several', collect)
    .option('--env-file <file>', 'an env file in place of .env; repeat it for several', collect)
    .option('--project-directory <folder>', 'the folder that relative paths start from')
    .option('--auto', 'give each service without watch rules those that init would propose, and write nothing')
    .option('--sync-binds', 'sync the bind mounts inside the project instead of mounting them, as for a remote engine');
  let command = '';
  let createsNothing = false;
  program.hook('preAction', (_program, action) => {
    command = action.name();
    createsNothing = action.opts().up === false || !['watch', 'up', 'run', 'config', 'init'].includes(command);
  });
  return async (services = []) => {
    const flags = program.opts<ProjectFlags>();
    const { file = [], profile = [], envFile = [], projectName, projectDirectory } = flags;
    if (file.includes('-') || (file.length === 0 && process.env.COMPOSE_FILE === '-')) stdin ??= buffer(process.stdin);
    const [{ loadProject }, { withAddedRules }] = await Promise.all([
      import('../compose/load.ts'),
      import('./rule-flags.ts'),
    ]);
    const project = loadProject({
      cwd: process.cwd(),
      env: process.env,
      files: file,
      profiles: profile,
      envFiles: envFile,
      projectName,
      projectDirectory,
      services,
      allowsLaterAttributes: createsNothing,
      stdin: await stdin,
    });
    return withAddedRules(project, command, flags);
  };
}
