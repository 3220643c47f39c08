import type { Project } from '../compose/model.ts';
import { isUp, type Replica } from './replica.ts';
import { dependentsOf, isJob } from './service.ts';

interface Plan {
  keep: Replica[];
  replace: Replica[];
  /** Replicas beyond the wanted count. */
  surplus: Replica[];
  /** The second container of a replica whose recreate was cut short. */
  leftovers: Replica[];
  /** The numbers of the replicas that are missing. */
  create: number[];
}

/** Plans how to reach `count` up-to-date containers. Without a count, the number of replicas stays as it is. */
export function planReplicas(existing: Replica[], isCurrent: (replica: Replica) => boolean, count?: number): Plan {
  const byWorth = existing.toSorted((a, b) => Number(isUp(b)) - Number(isUp(a)) || +isCurrent(b) - +isCurrent(a));
  const leftovers = byWorth.filter((replica) => byWorth.find((other) => other.replica === replica.replica) !== replica);
  const replicas = existing
    .filter((replica) => !leftovers.includes(replica))
    .sort((a, b) => +isCurrent(b) - +isCurrent(a) || a.replica - b.replica);
  const wanted = count ?? replicas.length;
  const staying = replicas.slice(0, wanted);
  const next = Math.max(0, ...replicas.map(({ replica }) => replica)) + 1;
  return {
    keep: staying.filter(isCurrent),
    replace: staying.filter((replica) => !isCurrent(replica)),
    surplus: replicas.slice(wanted),
    leftovers,
    create: Array.from({ length: wanted - staying.length }, (_, index) => next + index),
  };
}

/** The jobs that have finished and that nothing waits for any more, because each dependent is up or such a job too. */
export function finishedJobs(project: Project, replicas: Replica[]): Set<string> {
  const all = (name: string, holds: (replica: Replica) => boolean): boolean => {
    const own = replicas.filter(({ service }) => service === name);
    return own.length > 0 && own.every(holds);
  };
  const isDone = (name: string): boolean =>
    isJob(project, name) &&
    all(name, ({ finished }) => finished) &&
    dependentsOf(project, name).every((other) => all(other, isUp) || isDone(other));
  return new Set(Object.keys(project.services).filter(isDone));
}
