import { randomUUID } from 'node:crypto';
import type { Project } from '../../compose/model.ts';
import { Failure } from '../../events/failure.ts';
import type { Container } from '../../platform/platform.ts';
import type { Target } from '../../sync/target.ts';
import type { CommandDefinition } from '../command.ts';
import { runningContainers } from '../containers.ts';
import { type ChangeFlags, checkFetchFlag, projectFlagWords, trackChanges } from '../in-container/command-changes.ts';
import { connectionOf, inForeground, isInputEmpty } from '../in-container/foreground.ts';
import { addCommandOptions, type CommandFlags, variablesOf, withoutSeparator } from '../in-container/options.ts';
import { syncBeforeCommand, withProgressOnStderr } from '../in-container/sync-around.ts';
import { replicaNumber } from '../options.ts';
import { openPlatform } from '../platform.ts';
import { platformOfWatcher } from '../watcher/find.ts';

interface ExecFlags extends CommandFlags, ChangeFlags {
  index?: number;
  privileged?: boolean;
}

function choose(running: Container[], service: string, index: number | undefined): Container {
  const chosen = running.find(({ replica }) => index === undefined || replica === index);
  if (chosen) return chosen;
  if (running.length > 0) {
    const hint = `those that run are ${running.map(({ replica }) => replica).join(', ')}`;
    throw new Failure(`${service} has no running replica ${index}`, { hint });
  }
  const hint = `start it with  devwatch up ${service} , or use a new one with  devwatch run --rm ${service} COMMAND`;
  throw new Failure(`${service} has no running container`, { hint });
}

/** An engine cannot signal a command that it runs, so the command and its children are found by a variable. */
const killScript =
  'for p in /proc/[0-9]*; do grep -qs "$1" "$p/environ" && kill -s "$2" "${p#/proc/}" && s=0; done; exit ${s:-1}';

async function kill(target: Target, user: string | undefined, mark: string, signal: NodeJS.Signals): Promise<void> {
  const killing = await target.exec({ command: ['sh', '-c', killScript, 'sh', mark, signal.replace('SIG', '')], user });
  killing.stdout.resume();
  killing.stderr.resume();
  if ((await killing.exitCode()) !== 0) throw new Failure('the command could not be signalled');
}

/** Runs a command in a service's container once that has the last save, and gives its exit code. */
async function exec(project: Project, service: string, command: string[], flags: ExecFlags): Promise<number> {
  checkFetchFlag(project, service, flags);
  const platform = await openPlatform(await platformOfWatcher(project, flags));
  const { container, afterCommand } = await withProgressOnStderr({}, async (emit, signal) => {
    const run = { platform, emit, env: process.env, signal };
    if (flags.sync) await syncBeforeCommand(project, service, run);
    const chosen = choose(await runningContainers(platform, project, service), service, flags.index);
    return {
      container: chosen,
      afterCommand: await trackChanges({ project, service, platform, container: chosen.id }, flags, run),
    };
  });
  const wanted = connectionOf(flags);
  const connection = { ...wanted, input: wanted.input && !(await isInputEmpty()), outputOutlivesInput: true };
  const { user, privileged, workdir: workingDir } = flags;
  const mark = `DEVWATCH_EXEC=${randomUUID()}`;
  const variables = Object.entries(variablesOf(flags.env ?? [], project)).map(([name, value]) => `${name}=${value}`);
  const environment = [...variables, mark];
  const running = await container.exec({ command, user, privileged, workingDir, environment, ...connection });
  const code = flags.detach
    ? 0
    : await inForeground(running, connection, (signal) => kill(container, user, mark, signal));
  const isFetched = await afterCommand();
  platform.close();
  return code || (isFetched ? 0 : 1);
}

export const definition: CommandDefinition = {
  description: "run a command in a service's container, once your saves have arrived",
  examples: [
    ['devwatch exec web npm test', 'test what you saved'],
    ['devwatch exec --fetch web python manage.py makemigrations', 'bring what the command makes to the host'],
  ],
  followsWatcher: true,
  passesWordsThrough: true,
  define(command, load) {
    addCommandOptions(command)
      .usage('[options] <service> <command...>')
      .argument('<service>')
      .argument('<command...>')
      .option('--index <number>', 'the replica to run it in', replicaNumber)
      .option('--privileged', 'give it extended privileges')
      .action(async (service: string, words: string[]) => {
        if (withoutSeparator(words).length === 0) command.error("error: missing required argument 'command'");
        const project = await load([service]);
        process.exitCode = await exec(project, service, withoutSeparator(words), {
          ...command.optsWithGlobals(),
          flagWords: projectFlagWords(command),
        });
      });
  },
};
