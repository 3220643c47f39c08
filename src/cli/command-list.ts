import type { CommandDefinition } from './command.ts';

type Import = () => Promise<{ definition: CommandDefinition }>;

/** Every command, under its heading in `--help`. Only the file of the command that is run gets loaded. */
const groups: Record<string, Record<string, Import>> = {
  'Watch and sync': {
    watch: () => import('./commands/watch.ts'),
    status: () => import('./commands/status.ts'),
    attach: () => import('./commands/attach.ts'),
    sync: () => import('./commands/sync.ts'),
    quit: () => import('./commands/quit.ts'),
  },
  'Manage the containers': {
    up: () => import('./commands/up.ts'),
    down: () => import('./commands/down.ts'),
    ps: () => import('./commands/ps.ts'),
    logs: () => import('./commands/logs.ts'),
    restart: () => import('./commands/restart.ts'),
    stop: () => import('./commands/stop.ts'),
    start: () => import('./commands/start.ts'),
    build: () => import('./commands/build.ts'),
  },
  'Run a command in a container': {
    exec: () => import('./commands/exec.ts'),
    run: () => import('./commands/run.ts'),
  },
  'Get files back': {
    diff: () => import('./commands/diff.ts'),
    fetch: () => import('./commands/fetch.ts'),
    copies: () => import('./commands/copies.ts'),
  },
  'Set up and troubleshoot': {
    init: () => import('./commands/init.ts'),
    explain: () => import('./commands/explain.ts'),
    config: () => import('./commands/config.ts'),
    doctor: () => import('./commands/doctor.ts'),
    completion: () => import('./commands/completion.ts'),
  },
};

export const commandList = Object.entries(groups).flatMap(([group, commands]) =>
  Object.entries(commands).map(([name, importFile]) => ({ name, group, importFile })),
);

export const commandNames = commandList.map(({ name }) => name);

/** Compose's commands that devwatch lacks. Each gets an error that says what to run instead. */
export const composeOnlyCommands = ['cp'];
