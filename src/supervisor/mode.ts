import { posix } from 'node:path';
import type { Project, RestartMode, Service } from '../compose/model.ts';

/** What is known about a service beyond its Compose file. An absent fact is assumed to be no obstacle. */
export interface RestartFacts {
  isSwarm?: boolean;
  /** The entrypoint followed by the command, including the image's defaults. */
  command?: string[];
  hasShell?: boolean;
  /** The command's program exists. The engine reports a missing one itself, and then a recreate keeps the old container. */
  hasProgram?: boolean;
  /** The existing container was created without the supervisor, for example by Docker Compose. */
  isAdopted?: boolean;
}

export interface RestartChoice {
  mode: RestartMode;
  /** Why the service gets a container restart although a process restart was wanted. It reads well after "because". */
  obstacle?: string;
}

/** Init systems that refuse to run, or do something else, when they are not the container's first process. */
const initSystems = new Set(['init', 'systemd', 's6-svscan', 's6-linux-init', 'openrc-init', 'runit-init', 'my_init']);

/** The mode that the user asked for, or else the platform's default. */
export function wantedRestartMode(service: Service, isSwarm = false): RestartMode {
  return service['x-restart'] ?? (isSwarm ? 'process' : 'container');
}

/** Applies `--restart`. Services without watch rules, such as databases, are left as they are. */
export function withRestartMode(project: Project, mode: RestartMode): Project {
  const services = Object.entries(project.services).map(([name, service]) => [
    name,
    service.develop?.watch?.length ? { ...service, 'x-restart': mode } : service,
  ]);
  return { ...project, services: Object.fromEntries(services) };
}

/** Why the supervisor cannot run this service, or undefined if it can. */
export function processRestartObstacle(service: Service, facts: RestartFacts = {}): string | undefined {
  const command = facts.command ?? [...(service.entrypoint ?? []), ...(service.command ?? [])];
  const initSystem = initSystemIn(command);
  if (initSystem) return `its command, ${initSystem}, must be the container's first process (PID 1)`;
  if (command[0]?.includes('=')) return 'the name of its command contains "="';
  if (service.pid) return 'it shares its process namespace (pid), so its own processes cannot be told from others';
  if (service.volumes?.some(({ target }) => posix.resolve('/', target) === '/dev')) {
    return 'it mounts /dev, where the supervisor keeps its state';
  }
  if (facts.hasShell === false) return 'its image has no shell (/bin/sh)';
  if (facts.hasProgram === false) return `its image has no program named ${command[0]}`;
  if (facts.isAdopted) return 'its container was created without the supervisor, for example by Docker Compose';
  return undefined;
}

/** How a service is restarted. */
export function chooseRestart(service: Service, facts: RestartFacts = {}): RestartChoice {
  if (wantedRestartMode(service, facts.isSwarm) === 'container') return { mode: 'container' };
  const obstacle = processRestartObstacle(service, facts);
  return obstacle ? { mode: 'container', obstacle } : { mode: 'process' };
}

function initSystemIn([program = '', ...args]: string[]): string | undefined {
  const name = posix.basename(program);
  if (initSystems.has(name)) return program;
  if (name === 'busybox') return initSystemIn(args);
  const isShellForm = /^(ba|da|a)?sh$/.test(name) && args[0] === '-c';
  const lastCommand = isShellForm ? args[1]?.split(/;|&&|\n/).findLast((part) => part.trim()) : undefined;
  return lastCommand ? initSystemIn(lastCommand.replace(/^\s*(exec\s+)?/, '').split(/\s+/)) : undefined;
}
