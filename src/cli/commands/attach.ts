import type { Controls } from '../../events/commands.ts';
import { Failure } from '../../events/failure.ts';
import type { CommandDefinition, Load } from '../command.ts';
import { addOutputOptions, type RunFlags } from '../options.ts';
import { withUi } from '../run-once.ts';
import { onInterrupt } from '../signals.ts';
import { notAnswering, requireWatcher } from '../watcher/find.ts';

/** Shows a running watcher. Leaving keeps it running, unless the stack is taken down. */
async function attach(load: Load, flags: RunFlags): Promise<void> {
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
      const { openShell } = await import('../in-container/shell.ts');
      const flush = (): Promise<unknown> => watcher.ask('flush', [service]);
      return openShell(await load([service]), service, { flags: choice, size, flush });
    },
  };
  const answer = await withUi(flags, { controls, isAttached: true }, ({ emit }) =>
    watcher.ask('events', { history: true, follow: true }, { emit, signal: left.signal }),
  );
  if (answer === undefined && !left.signal.aborted) throw new Failure('the watcher ended unexpectedly');
  if (flags.ui === 'json') return;
  process.stderr.write(
    left.signal.aborted ? 'the watcher is still running: end it with  devwatch quit\n' : 'the watcher has ended\n',
  );
}

export const definition: CommandDefinition = {
  description: 'show the running watcher; leaving keeps it running',
  examples: [['devwatch attach', 'open the screen of a watcher in the background']],
  followsWatcher: true,
  define(command, load) {
    addOutputOptions(command).action(() => attach(load, command.optsWithGlobals()));
  },
};
