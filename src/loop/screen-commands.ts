import type { FilesBackCommand, ServiceCommand } from '../events/commands.ts';
import type { NoticeEvent } from '../events/events.ts';
import { type Explanation, explanationOf } from '../events/failure.ts';
import { fetchAll, showChanges } from '../sync-back/requests.ts';
import type { RequestedJob } from './jobs/jobs.ts';
import type { ProjectLoop } from './project-loop.ts';
import type { Deployer } from './reload/deployer.ts';
import { flushAll } from './requests.ts';
import type { ServiceLoop } from './service/service-loop.ts';

type Command = ServiceCommand | FilesBackCommand;

interface Target {
  service: ServiceLoop;
  /** False if the command is for all services, in which case those that it does not apply to are skipped silently. */
  isNamed: boolean;
  isBuildable: boolean;
  loop: ProjectLoop;
  deployer: Deployer;
  notify(level: NoticeEvent['level'], explanation: Explanation): void;
}

function requestJob(kind: RequestedJob, { service, isNamed, isBuildable, deployer, notify }: Target): void {
  const [foreign] = service.containers.foreign;
  const hasFailedToStart = service.deployFailure !== undefined && service.containers.replicas.length === 0;
  if (foreign) notify('warning', foreign);
  else if (kind !== 'stop' && hasFailedToStart) deployer.noteSave(service);
  else if (kind !== 'rebuild' || isBuildable) service.request(kind);
  else if (isNamed) notify('info', { message: 'it has no build section to rebuild from' });
}

async function resync({ service, loop, notify }: Target): Promise<void> {
  const [foreign] = service.containers.foreign;
  if (foreign) return notify('warning', foreign);
  if (!service.hasRules) return;
  await flushAll(loop, [service.name], true, loop.context.emit);
  if (service.errors.length === 0 && service.containers.replicas.length > 0)
    notify('info', { message: 'compared with the host, and caught up' });
}

const hasFilesBack = ({ service, isNamed }: Target): boolean => isNamed || !service.host.files.desired.isEmpty;

const handlers: Record<Command['type'], (target: Target) => unknown> = {
  pause: ({ service }) => service.setPaused(true),
  resume: ({ service }) => service.setPaused(false),
  resync,
  rebuild: (target) => requestJob('rebuild', target),
  restart: (target) => requestJob('restart', target),
  start: (target) => requestJob('start', target),
  stop: (target) => requestJob('stop', target),
  diff: (target) => hasFilesBack(target) && showChanges(target.service.syncBack),
  fetch: (target) => hasFilesBack(target) && fetchAll(target.service.syncBack),
};

/** Carries out a key of the screen for one service or for all. */
export function runScreenCommand({ type, service: name }: Command, loop: ProjectLoop, deployer: Deployer): void {
  const { emit, project } = loop.context;
  const run = async (service: ServiceLoop): Promise<void> => {
    const notify: Target['notify'] = (level, explanation) =>
      emit({ type: 'notice', level, service: service.name, ...explanation });
    const isBuildable = project.services[service.name]?.build !== undefined;
    try {
      await handlers[type]({ service, isNamed: name !== undefined, isBuildable, loop, deployer, notify });
    } catch (error) {
      notify('error', explanationOf(error));
    }
  };
  void loop.each(run, name === undefined ? undefined : [name]);
}
