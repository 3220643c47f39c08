import os from 'node:os';
import path from 'node:path';
import { type System, thisSystem } from './system.ts';

type Variables = ReadonlyMap<string, string> | NodeJS.ProcessEnv;

/**
 * Looks up an environment variable. On Windows, a name in another case matches if the exact one is not set.
 * `process.env` does that by itself, but a copy of it does not.
 */
export function variable(variables: Variables, name: string, system: System = thisSystem): string | undefined {
  const exact = isMap(variables) ? variables.get(name) : variables[name];
  if (exact !== undefined || system !== 'windows') return exact;
  const entries = isMap(variables) ? [...variables] : Object.entries(variables);
  return entries.find(([key]) => key.toUpperCase() === name.toUpperCase())?.[1];
}

function isMap(variables: Variables): variables is ReadonlyMap<string, string> {
  return variables instanceof Map;
}

/** What `~` means to Docker and Compose. On Windows they ignore `HOME`, which Git Bash and Cygwin set. */
export function homeFolder(env: NodeJS.ProcessEnv, system: System = thisSystem): string {
  return variable(env, system === 'windows' ? 'USERPROFILE' : 'HOME', system) || os.homedir();
}

/** Where devwatch keeps its records and the copies of overwritten files. */
export function stateFolder(env: NodeJS.ProcessEnv, system: System = thisSystem): string {
  const chosen = variable(env, 'XDG_STATE_HOME', system);
  if (chosen && path.isAbsolute(chosen)) return path.join(chosen, 'devwatch');
  const home = homeFolder(env, system);
  if (system !== 'windows') return path.join(home, '.local', 'state', 'devwatch');
  return path.join(variable(env, 'LOCALAPPDATA', system) || path.join(home, 'AppData', 'Local'), 'devwatch');
}

/** Where devwatch keeps what it can work out again. */
export function cacheFolder(env: NodeJS.ProcessEnv, system: System = thisSystem): string {
  const chosen = variable(env, 'XDG_CACHE_HOME', system);
  if (chosen) return path.join(chosen, 'devwatch');
  if (system === 'windows') return path.join(stateFolder(env, system), 'cache');
  return path.join(homeFolder(env, system), '.cache', 'devwatch');
}
