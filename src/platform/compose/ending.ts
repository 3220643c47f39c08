import type { ContainerChange, ContainerDetails } from '../../engine/engine.ts';
import type { Ending } from '../platform.ts';

/** SIGINT, SIGKILL and SIGTERM, as a shell reports them. */
const signalledCodes = [130, 137, 143];
/** SIGHUP, SIGUSR1, SIGUSR2 and SIGWINCH ask a server to reload. Apache stops on the last, and then `stop` follows. */
const reloadSignals = ['1', '10', '12', '28'];

/** Whether this event shows that someone has asked a container's process to end. */
export function asksToStop({ action, attributes }: ContainerChange): boolean {
  return action === 'stop' || (action === 'kill' && !reloadSignals.includes(attributes.signal ?? ''));
}

/**
 * `wasAsked` is whether this run was asked to stop. Where that was not heard, as before devwatch started, only the
 * exit code tells.
 */
export function endingOf(
  state: Pick<ContainerDetails['State'], 'Status' | 'ExitCode' | 'OOMKilled' | 'Error'>,
  wasAsked: boolean,
): Ending | undefined {
  const { Status, ExitCode, OOMKilled, Error: startError } = state;
  if (Status === 'created') return undefined;
  if (Status === 'restarting') return ExitCode === 0 ? 'finished' : 'crashed';
  if (Status === 'running' || Status === 'paused') return wasAsked ? 'stopped' : undefined;
  if (startError) return 'crashed';
  if (wasAsked || (signalledCodes.includes(ExitCode) && !OOMKilled)) return 'stopped';
  return ExitCode === 0 ? 'finished' : 'crashed';
}
