import { posix } from 'node:path';
import type { Mapping, Service } from '../compose/model.ts';
import { supervisorName, supervisorScript } from './script.ts';

/** The part of an image's configuration that decides how its containers start. */
export interface ImageDefaults {
  Entrypoint?: string | string[] | null;
  Cmd?: string[] | null;
  Env?: string[] | null;
  StopSignal?: string;
  WorkingDir?: string;
}

/** What a container runs. */
export interface Launch {
  entrypoint: string[];
  command: string[];
}

/** What a supervised container is given in place of its own entrypoint and command, and in addition to its variables. */
export interface SupervisedLaunch extends Launch {
  environment: Mapping;
}

/** A variable that a shell would drop or change reaches the app as the value of one with this prefix. */
export const carrierPrefix = 'DEVWATCH_ENV_';

export const shellPath = '/bin/sh';

const defaultPath = '/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin';
const addedByShells = ['PWD', 'OLDPWD', 'SHLVL', '_'];
const changedByShells = /^(dw|dw_.*|IFS|OPT(IND|ERR)|PS[1-4]|PPID|LINENO|S?RANDOM|SECONDS|BASH|BASH_VERSION)$/;
/** Linux's numbers, which are those of the container whatever the host is. */
const signalNames: Record<string, string> = { 1: 'HUP', 2: 'INT', 3: 'QUIT', 9: 'KILL', 15: 'TERM', 28: 'WINCH' };
const realTimeSignals = { RTMIN: 34, RTMAX: 64 };

/** The engine's rule: a service's own entrypoint also discards the image's command. */
export function launchOf(service: Service, image: ImageDefaults): Launch {
  const entrypoint = (service.entrypoint ?? [image.Entrypoint ?? []].flat()).filter((word, index) => index || word);
  const keepsImageCommand = !service.command?.length && !service.entrypoint?.length;
  return { entrypoint, command: (keepsImageCommand ? image.Cmd : service.command) ?? [] };
}

/** The absolute paths at which the engine looks for a service's program. */
export function programPathsOf(service: Service, image: ImageDefaults): string[] {
  const { entrypoint, command } = launchOf(service, image);
  const program = entrypoint[0] ?? command[0] ?? '';
  const searchPath = new Map(variablesOf(service, image)).get('PATH') ?? defaultPath;
  const workingDir = service.working_dir || image.WorkingDir || '/';
  const folders = program.includes('/') ? [''] : searchPath.split(':');
  return folders.map((folder) => posix.resolve('/', workingDir, folder, program));
}

/** A stop signal as the shell's `kill` and `trap` take it. Undefined where it is not a signal's name or number. */
export function shellSignalOf(written: string | undefined): string | undefined {
  const name = (written || 'TERM').toUpperCase().replace(/^SIG/, '');
  const [, base, offset = 0] = /^(RTMIN|RTMAX)([+-]\d+)?$/.exec(name) ?? [];
  if (base) return String(realTimeSignals[base as keyof typeof realTimeSignals] + Number(offset));
  return /^[A-Z\d]+$/.test(name) ? (signalNames[name] ?? name) : undefined;
}

/** Puts the supervisor in front of a service's entrypoint. */
export function supervisedLaunch(service: Service, image: ImageDefaults, holds: boolean): SupervisedLaunch {
  const { entrypoint, command } = launchOf(service, image);
  const carried = variablesOf(service, image).filter(([name]) => isAtRisk(name));
  const environment = Object.fromEntries(carried.map((pair, index) => [carrierPrefix + index, pair.join('=')]));
  const carriers = Object.keys(environment);
  // Unless it is PID 1 or a subreaper, tini prints a warning at each start.
  const isTini = /^(tini|docker-init)/.test(posix.basename(entrypoint[0] ?? command[0] ?? ''));
  const script = supervisorScript({
    stopSignal: shellSignalOf(service.stop_signal || image.StopSignal) ?? 'TERM',
    hasTty: service.tty ?? false,
    holds,
    envArguments: [
      ...[...addedByShells, ...carriers].map((name) => `-u ${name}`),
      '--',
      ...carriers.map((name) => `"$${name}"`),
      ...(isTini ? ['TINI_SUBREAPER=1'] : []),
    ],
  });
  return { entrypoint: [shellPath, '-c', script, supervisorName, ...entrypoint], command, environment };
}

function isAtRisk(name: string): boolean {
  return !/^[A-Za-z_]\w*$/.test(name) || addedByShells.includes(name) || changedByShells.test(name);
}

function variablesOf(service: Service, image: ImageDefaults): [string, string][] {
  const fromImage = (image.Env ?? []).map((entry) => entry.split(/=(.*)/s, 2));
  const merged: Record<string, string | null> = { ...Object.fromEntries(fromImage), ...service.environment };
  return Object.entries(merged).filter((pair): pair is [string, string] => typeof pair[1] === 'string');
}
