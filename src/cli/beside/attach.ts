import type { Project } from '../../compose/model.ts';
import type { Controls } from '../../events/commands.ts';
import { Failure } from '../../events/failure.ts';
import { onInterrupt, type RunFlags, withUi } from '../run.ts';
import { notAnswering, requireWatcher } from './find-watcher.ts';

/** Shows a running watcher. Leaving keeps it running, unless the stack is taken down. */
export async function attach(load: (services?: string[]) => Promise<Project>, flags: RunFlags): Promise<void> {
  const { watcher, choice } = await requireWatcher(await load(), flags);
  if (!choice) throw notAnswering(watcher);
  const left = new AbortController();
  onInterrupt(() => left.abort());
  const controls: Controls = {
    send(command): void {
      if (command.type === 'quit' && !command.down) left.abort();
      else watcher.ask('command', command).catch(() => {});
    },
    async openShell(service, size) {
      const { openShell } = await import('./shell.ts');
      const flush = (): Promise<unknown> => watcher.ask('flush', [service]);
      return openShell(await load([service]), service, { flags: choice, size, flush });
    },
  };
  const answer = await withUi(flags, { controls, isAttached: true }, ({ emit }) =>
    watcher.ask('events', { history: true, follow: true }, { emit, signal: left.signal }),
  );
  if (answer === undefined && !left.signal.aborted) throw new Failure('the watcher has gone without a word');
  if (flags.ui === 'json') return;
  process.stderr.write(
    left.signal.aborted ? 'the watcher goes on: end it with  devwatch quit\n' : 'the watcher has ended\n',
  );
}
