import { buffer } from 'node:stream/consumers';
import type { Command } from 'commander';
import type { Project } from '../compose/model.ts';

export type Load = (services?: string[]) => Promise<Project>;

interface ProjectFlags {
  file?: string[];
  projectName?: string;
  profile?: string[];
  envFile?: string[];
  projectDirectory?: string;
}

const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value];

/** Adds Compose's flags, which count before or after a command, and gives what loads the project that they name. */
export function registerProjectFlags(program: Command): Load {
  program
    .option('-f, --file <file>', 'a Compose file, or - for standard input; repeat it to merge several', collect)
    .option('-p, --project-name <name>', "the project's name")
    .option('--profile <profile>', 'enable a profile; repeat it for several', collect)
    .option('--env-file <file>', 'an env file in place of .env; repeat it for several', collect)
    .option('--project-directory <folder>', 'the folder that relative paths start from');
  let stdin: Promise<Buffer> | undefined;
  return async (services = []) => {
    const { file = [], profile = [], envFile = [], projectName, projectDirectory } = program.opts<ProjectFlags>();
    if (file.includes('-') || (file.length === 0 && process.env.COMPOSE_FILE === '-')) stdin ??= buffer(process.stdin);
    const { loadProject } = await import('../compose/load.ts');
    return loadProject({
      cwd: process.cwd(),
      env: process.env,
      files: file,
      profiles: profile,
      envFiles: envFile,
      projectName,
      projectDirectory,
      services,
      stdin: await stdin,
    });
  };
}
