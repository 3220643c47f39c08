import { buffer } from 'node:stream/consumers';
import type { Command } from 'commander';
import { loadProject } from '../compose/load.ts';
import type { Project } from '../compose/model.ts';
import { UnknownService } from '../compose/resolve/select.ts';
import { Failure } from '../events/failure.ts';
import type { LoadPolicy } from './command.ts';
import { flagsInFile, setOptionsFromFile } from './file-flags.ts';
import { type GlobalFlags, readsStandardInput } from './options.ts';
import { applyProjectFlags, givenProjectFlags } from './project-flags.ts';
import { inheritedFlags } from './watcher/inherited-flags.ts';

/** Standard input can be read only once, however often the project is loaded. */
let stdin: Promise<Buffer> | undefined;

/** The Compose file, if it came from standard input. */
export async function composeInput(): Promise<Buffer | undefined> {
  return stdin;
}

function readProject(
  flags: GlobalFlags & { up?: boolean },
  policy: LoadPolicy,
  services: string[],
  input?: Buffer,
): Project {
  try {
    return loadProject({
      cwd: process.cwd(),
      env: process.env,
      files: flags.file ?? [],
      profiles: flags.profile ?? [],
      envFiles: flags.envFile ?? [],
      projectName: flags.projectName,
      projectDirectory: flags.projectDirectory,
      services,
      allowsLaterAttributes: !policy.createsContainers || flags.up === false,
      stdin: input,
    });
  } catch (error) {
    if (!(error instanceof UnknownService && policy.hasComposeExitCodes)) throw error;
    throw new Failure(error.message, { hint: error.hint, exitCode: 1 });
  }
}

/** `--parallel` wins over `COMPOSE_PARALLEL_LIMIT`, and that wins over `x-devwatch`. */
function withParallelLimit(project: Project, command: Command): Project {
  const variable = project.environment.COMPOSE_PARALLEL_LIMIT;
  const { parallel } = command.optsWithGlobals<GlobalFlags>();
  if (variable && command.getOptionValueSourceWithGlobals('parallel') !== 'cli') {
    if (/^-?\d+$/.test(variable)) return project;
    const hint = 'set it to a number such as 2, or to -1 for no limit';
    throw new Failure('COMPOSE_PARALLEL_LIMIT must be a whole number', { hint, exitCode: 2 });
  }
  if (parallel === undefined) return project;
  return { ...project, environment: { ...project.environment, COMPOSE_PARALLEL_LIMIT: String(parallel) } };
}

/**
 * Loads the project that a parsed command names, and applies the project flags. It also sets the options that
 * `x-devwatch` holds, so a command should read its options after it has loaded the project.
 */
export async function loadFor(command: Command, policy: LoadPolicy, services: string[] = []): Promise<Project> {
  const { flagSources = ['command line', 'watcher', 'file'] } = policy;
  if (readsStandardInput(command.optsWithGlobals())) stdin ??= buffer(process.stdin);
  const loaded = readProject(command.optsWithGlobals(), policy, services, await stdin);
  const fromFile = flagSources.includes('file') ? flagsInFile(loaded) : {};
  setOptionsFromFile(command, fromFile);
  const flags = command.optsWithGlobals<GlobalFlags>();
  if (flags.node && !flags.swarm)
    throw new Failure('--node names a node of a Swarm', { hint: 'add  --swarm', exitCode: 2 });
  const project = await applyProjectFlags(withParallelLimit(loaded, command), {
    ...fromFile,
    ...(flagSources.includes('watcher') && (await inheritedFlags(loaded, flags, policy))),
    ...(flagSources.includes('command line') && givenProjectFlags(command)),
  });
  if (!flags.swarm) return project;
  const { isSwarmNotice } = await import('../platform/swarm/stack-file.ts');
  return { ...project, notices: project.notices.filter((notice) => !isSwarmNotice(notice)) };
}
