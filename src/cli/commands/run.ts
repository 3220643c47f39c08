import path from 'node:path';
import { Option } from 'commander';
import { resolveHostPath } from '../../compose/combine/host-paths.ts';
import type { Mount, Project, Variables } from '../../compose/model.ts';
import { parseDotenv } from '../../compose/read/dotenv.ts';
import { Reader } from '../../compose/read/reader.ts';
import { splitCommand } from '../../compose/schema/command-line.ts';
import { parseMount } from '../../compose/schema/mounts.ts';
import { parsePorts } from '../../compose/schema/ports.ts';
import { watchersOf } from '../../control/client.ts';
import { withCreationLock } from '../../control/lock.ts';
import type { Engine } from '../../engine/engine.ts';
import type { Emit } from '../../events/events.ts';
import { explanationOf, Failure } from '../../events/failure.ts';
import { homeFolder } from '../../host/variables.ts';
import { up } from '../../loop/one-shot.ts';
import { setupOf } from '../../loop/setup.ts';
import { composePlatform } from '../../platform/compose/platform.ts';
import { OneOff, type OneOffOptions } from '../../stack/containers/one-off.ts';
import { splitOnce } from '../../stack/spec/mounts.ts';
import { bindHooks } from '../../sync-binds/hooks.ts';
import type { CommandDefinition } from '../command.ts';
import { runningContainers } from '../containers.ts';
import { type ChangeFlags, checkFetchFlag, projectFlagWords, trackChanges } from '../in-container/command-changes.ts';
import { connectionOf, inForeground } from '../in-container/foreground.ts';
import { addCommandOptions, type CommandFlags, variablesOf, withoutSeparator } from '../in-container/options.ts';
import { containerToRemove, removeInBackground, removeOneOff, removeWhenEnded } from '../in-container/remove.ts';
import { syncBeforeCommand, withProgressOnStderr } from '../in-container/sync-around.ts';
import { collect } from '../options.ts';
import { connectForOneOff } from '../platform.ts';
import { platformOfWatcher } from '../watcher/find.ts';

interface OneOffFlags extends CommandFlags, ChangeFlags {
  rm?: boolean;
  deps: boolean;
  build?: boolean;
  quiet?: boolean;
  name?: string;
  entrypoint?: string;
  envFromFile?: string[];
  label?: string[];
  volume?: string[];
  publish?: string[];
  servicePorts?: boolean;
  useAliases?: boolean;
}

function parsed<Value>(flag: string, text: string, parse: (text: string) => Value): Value {
  try {
    return parse(text);
  } catch (error) {
    const { message, hint } = explanationOf(error);
    throw new Failure(`${flag} ${text}: ${message}`, { hint, exitCode: 2 });
  }
}

function mountOf(text: string): Mount {
  const mount = parseMount(text);
  if (mount.type !== 'bind') return mount;
  return {
    ...mount,
    source: resolveHostPath(mount.source ?? '', process.cwd(), { path, home: homeFolder(process.env) }),
  };
}

function variablesInFiles(files: string[], { environment }: Project): Variables {
  const reader = new Reader(process.cwd(), new Map());
  const values = new Map<string, string>();
  for (const file of files) {
    const source = reader.read(path.resolve(file), 'correct the path after  --env-from-file');
    parseDotenv(source, values, (name) => environment[name], reader.notify);
  }
  return Object.fromEntries(values);
}

function optionsOf(project: Project, command: string[], flags: OneOffFlags): OneOffOptions {
  const { name, user, entrypoint, servicePorts } = flags;
  return {
    ...{ command, name, user, servicePorts, ...connectionOf(flags) },
    entrypoint: entrypoint === undefined ? undefined : parsed('--entrypoint', entrypoint, splitCommand).words,
    workingDir: flags.workdir,
    environment: { ...variablesInFiles(flags.envFromFile ?? [], project), ...variablesOf(flags.env ?? [], project) },
    labels: Object.fromEntries(flags.label?.map((text) => splitOnce(text, '=')) ?? []),
    volumes: flags.volume?.map((text) => parsed('--volume', text, mountOf)),
    ports: flags.publish?.flatMap((text) => parsed('--publish', text, parsePorts)),
    aliases: flags.useAliases,
  };
}

interface Preparation extends Pick<OneOffFlags, 'deps' | 'sync' | 'build'> {
  engine: Engine;
  emit: Emit;
  signal: AbortSignal;
}

/** Makes a one-off container that holds the last save and is ready to start. `project` has only what it depends on. */
async function prepareOneOff(
  project: Project,
  service: string,
  options: OneOffOptions,
  { engine, emit, signal, deps, sync, build = false }: Preparation,
): Promise<OneOff> {
  const run = { platform: composePlatform(engine), emit, env: process.env, signal };
  const oneOff = new OneOff({ engine, project, emit, hooks: { binds: bindHooks } }, service, options);
  // The last save may call for a new image, which a watcher builds.
  if (sync && (await watchersOf(project)).length > 0) await syncBeforeCommand(project, service, run);
  const others = Object.keys(project.services).filter((name) => name !== service);
  const alone = (task: () => Promise<void>): Promise<void> => withCreationLock(run.platform.id, project, run, task);
  if (deps && others.length > 0) {
    await alone(async () => {
      // Dependencies that are already running are not recreated.
      const running = await runningContainers(run.platform, project);
      const only = others.filter((name) => !running.some((container) => container.service === name));
      if (only.length > 0) await up(setupOf(project), run, { build, wait: false, only });
    });
    await oneOff.awaitDependencies(signal);
  }
  try {
    await alone(() => oneOff.create({ build, signal }));
    if (sync) await syncBeforeCommand(project, service, run);
    signal.throwIfAborted();
    return oneOff;
  } catch (error) {
    await oneOff.remove().catch(() => {});
    throw error;
  }
}

/** Runs a command in a new container of a service, and gives its exit code. */
async function run(project: Project, service: string, command: string[], flags: OneOffFlags): Promise<number> {
  checkFetchFlag(project, service, flags);
  const options = optionsOf(project, command, flags);
  const engine = await connectForOneOff(await platformOfWatcher(project, flags));
  if (containerToRemove) {
    await removeWhenEnded({ engine, project, service, id: containerToRemove }).finally(() => engine.close());
    return 0;
  }
  const oneOff = await withProgressOnStderr(flags, (emit, signal) =>
    prepareOneOff(project, service, options, { ...flags, engine, emit, signal }),
  );
  try {
    if (flags.detach) {
      await oneOff.start();
      if (flags.rm) await removeInBackground(oneOff.id);
      process.stdout.write(`${oneOff.id}\n`);
      return 0;
    }
    const target = { project, service, container: oneOff.id, platform: composePlatform(engine) };
    const afterCommand = await withProgressOnStderr(flags, (emit, signal) =>
      trackChanges(target, flags, { ...target, emit, signal, env: process.env }),
    );
    const code = await inForeground(await oneOff.startAttached(), options, (signal) => oneOff.kill(signal));
    const isFetched = await afterCommand();
    return code || (isFetched ? 0 : 1);
  } finally {
    if (flags.rm && !flags.detach) await removeOneOff({ engine, project, service, id: oneOff.id });
    engine.close();
  }
}

export const definition: CommandDefinition = {
  description: 'run a command in a new container of a service, with your saves in it',
  examples: [
    ['devwatch run --rm web npm test', 'run a command, even if web has crashed'],
    ['devwatch run --rm --fetch web npm install dayjs', 'bring the new manifest and lock file to the host'],
  ],
  createsContainers: true,
  followsWatcher: true,
  passesWordsThrough: true,
  define(command, load) {
    addCommandOptions(command)
      .argument('<service>')
      .argument('[command...]')
      .option('--rm', 'remove the container when it ends')
      .option('--no-deps', 'do not start the services that it depends on')
      .option('--build', 'build the image first')
      .option('--name <name>', "the container's name")
      .option('--entrypoint <command>', "in place of the service's")
      .option('--env-from-file <file>', 'set the variables in an env file; repeat it for several', collect)
      .option('-l, --label <name=value>', 'add a label; repeat it for several', collect)
      .option('-v, --volume <source:target>', 'add a mount; repeat it for several', collect)
      .option('-p, --publish <host:container>', 'publish a port; repeat it for several', collect)
      .option('-P, --service-ports', "publish the service's ports")
      .option('--use-aliases', "answer to the service's names on its networks")
      .option('-q, --quiet', 'hide the progress of builds and pulls')
      .addOption(new Option('--quiet-pull').implies({ quiet: true }).hideHelp())
      .addOption(new Option('--quiet-build').implies({ quiet: true }).hideHelp())
      .action(async (service: string, words: string[]) => {
        const project = await load([service]);
        process.exitCode = await run(project, service, withoutSeparator(words), {
          ...command.optsWithGlobals(),
          flagWords: projectFlagWords(command),
        });
      });
  },
};
