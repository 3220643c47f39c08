import { type Command, Option } from 'commander';
import type { Project, RestartMode } from '../compose/model.ts';
import type { FlagValues } from '../control/requests.ts';

export interface ProjectFlag {
  description: string;
  /** The words that the flag takes. Without them it is a switch, which also has a `--no-` form. */
  choices?: string[];
  /** The flag changes the containers, so a watcher on another engine does not pass it on. */
  isPerEngine?: boolean;
  /** Called where the switch is on, or a choice is made. */
  apply(project: Project, value: string | true): Project | Promise<Project>;
}

/**
 * The flags that change the project after it is loaded, in the order in which they are applied. Each can come from the
 * command line, from the running watcher or from the Compose file's `x-devwatch` section, and the first of these wins.
 */
export const projectFlags: Record<string, ProjectFlag> = {
  // This goes before `sync-binds`: it leaves a bind mount's files to the mount, and adds only the restarts that they need.
  auto: {
    description: 'give each service without watch rules those that init would propose, and write nothing',
    apply: async (project) => (await import('../auto/auto.ts')).withInferredRules(project, process.env),
  },
  'sync-binds': {
    description: 'sync the bind mounts inside the project instead of mounting them, as a remote engine needs',
    isPerEngine: true,
    apply: async (project) => (await import('../sync-binds/project.ts')).withSyncedBinds(project),
  },
  // This goes after the two above, so that it covers the rules that they add.
  'sync-back': {
    description: 'also bring back what the containers change, add and delete, unless Git ignores it',
    apply: async (project) => (await import('../sync-back/two-way.ts')).withTwoWayRules(project),
  },
  restart: {
    description: 'restart only the process, or the whole container, in every watched service',
    choices: ['process', 'container'],
    apply: async (project, mode) =>
      (await import('../supervisor/mode.ts')).withRestartMode(project, mode as RestartMode),
  },
};

export function addProjectFlags(program: Command): void {
  for (const [name, { description, choices }] of Object.entries(projectFlags)) {
    if (choices) program.addOption(new Option(`--${name} <mode>`, description).choices(choices));
    else program.option(`--${name}`, description).addOption(new Option(`--no-${name}`).hideHelp());
  }
}

/** The project flags that the command line has. */
export function givenProjectFlags(command: Command): FlagValues {
  const program = command.parent ?? command;
  const options = program.options.filter((option) => Object.hasOwn(projectFlags, option.name()));
  const entries = options.map((option) => [option.name(), program.getOptionValue(option.attributeName())]);
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined));
}

export async function applyProjectFlags(loaded: Project, flags: FlagValues): Promise<Project> {
  let project = loaded;
  for (const [name, { apply }] of Object.entries(projectFlags)) {
    const value = flags[name];
    if (value) project = await apply(project, value === true ? value : String(value));
  }
  return project;
}
