import { buffer } from 'node:stream/consumers';
import type { Command } from 'commander';
import { loadProject } from '../compose/load.ts';
import type { Project } from '../compose/model.ts';
import type { FlagValues } from '../control/requests.ts';
import { Failure } from '../events/failure.ts';
import type { LoadPolicy } from './command.ts';
import { flagsInFile } from './file-flags.ts';
import { type GlobalFlags, readsStandardInput } from './options.ts';
import { applyProjectFlags, givenProjectFlags } from './project-flags.ts';
import { inheritedFlags } from './watcher/inherited-flags.ts';

/** Standard input can be read only once, however often the project is loaded. */
let stdin: Promise<Buffer> | undefined;

async function flagsFor(project: Project, command: Command, policy: LoadPolicy): Promise<FlagValues> {
  const { flagSources = ['command line', 'watcher', 'file'] } = policy;
  return {
    ...(flagSources.includes('file') && flagsInFile(project)),
    ...(flagSources.includes('watcher') && (await inheritedFlags(project, command.optsWithGlobals(), policy))),
    ...(flagSources.includes('command line') && givenProjectFlags(command)),
  };
}

/** Loads the project that a parsed command names, and applies the project flags. */
export async function loadFor(command: Command, policy: LoadPolicy, services: string[] = []): Promise<Project> {
  const flags = command.optsWithGlobals<GlobalFlags & { up?: boolean }>();
  if (flags.node && !flags.swarm)
    throw new Failure('--node names a node of a Swarm', { hint: 'add  --swarm', exitCode: 2 });
  if (readsStandardInput(flags)) stdin ??= buffer(process.stdin);
  const loaded = loadProject({
    cwd: process.cwd(),
    env: process.env,
    files: flags.file ?? [],
    profiles: flags.profile ?? [],
    envFiles: flags.envFile ?? [],
    projectName: flags.projectName,
    projectDirectory: flags.projectDirectory,
    services,
    allowsLaterAttributes: !policy.createsContainers || flags.up === false,
    stdin: await stdin,
  });
  const project = await applyProjectFlags(loaded, await flagsFor(loaded, command, policy));
  if (!flags.swarm) return project;
  const { isSwarmNotice } = await import('../platform/swarm/stack-file.ts');
  return { ...project, notices: project.notices.filter((notice) => !isSwarmNotice(notice)) };
}
