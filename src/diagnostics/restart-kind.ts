import { Workspaces } from '../auto/commands/workspace.ts';
import { restartFactsOf } from '../auto/restart-mode.ts';
import { subjectOf } from '../auto/subject.ts';
import type { Project } from '../compose/model.ts';
import { chooseRestart, type RestartFacts } from '../supervisor/mode.ts';

/** What is known beyond the project's files. */
export interface ContainerFacts {
  isSwarm?: boolean;
  /** By service, for those that have a container. */
  services?: Record<string, RestartFacts>;
}

/** Says whether a restart replaces a service's process or its container, and why. */
export function describeRestart(project: Project, name: string, { isSwarm, services }: ContainerFacts): string {
  const subject = subjectOf(project, name, new Workspaces());
  const { service } = subject;
  const observed = services?.[name];
  const { mode, obstacle } = chooseRestart(service, { ...restartFactsOf(subject), ...observed, isSwarm });
  if (obstacle) return `restart: the whole container, because ${obstacle}`;
  if (mode === 'container') {
    const why = service['x-restart']
      ? 'because container restarts were asked for'
      : 'which is the default (x-restart: process is faster)';
    return `restart: the whole container, ${why}`;
  }
  const isInferred = service.develop?.watch?.some(({ inferred }) => inferred);
  const why = !service['x-restart']
    ? 'which is the default on a Swarm'
    : isInferred
      ? 'which suits its command'
      : 'because of x-restart: process';
  const caveat = observed ? '' : ' (not checked against a running container)';
  return `restart: the process alone, ${why}${caveat}`;
}
