import type { Project } from '../../compose/model.ts';
import type { Emit, Event } from '../../events/events.ts';
import { Failure } from '../../events/failure.ts';
import { type Run, withUi } from '../run-once.ts';
import { untilInterrupted } from '../signals.ts';
import { syncOnce } from '../sync-once.ts';

/** A sync that goes well, or a dependency that is well, is not worth a line before every command. */
function shouldReport(event: Event): boolean {
  return event.type !== 'sync' && !(event.type === 'stack' && ['adopted', 'healthy', 'completed'].includes(event.step));
}

/** Runs what comes before or after a command in a container. It talks on the standard error, since the output is the command's. */
export function withProgressOnStderr<Result>(
  { quiet }: { quiet?: boolean },
  task: (emit: Emit, signal: AbortSignal) => Promise<Result>,
): Promise<Result> {
  return withUi({ ui: 'plain', quiet }, { stdout: process.stderr }, ({ emit }) =>
    untilInterrupted((signal) => task((event) => void (shouldReport(event) && emit(event)), signal)),
  );
}

/** Waits until a service and what it depends on have the last save. Fails where the service itself cannot get it. */
export async function syncBeforeCommand(project: Project, service: string, run: Run): Promise<void> {
  const failed = await syncOnce(project, Object.keys(project.services), run, { overwrite: false });
  if (failed.includes(service)) {
    throw new Failure(`${service} does not have the last save, so the command was not run`, {
      hint: "to run it on what the container has, add  --no-sync  before the service's name",
    });
  }
  for (const other of failed) {
    run.emit({ type: 'notice', level: 'warning', service: other, message: 'it does not have the last save' });
  }
}
