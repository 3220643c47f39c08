import { setTimeout as sleep } from 'node:timers/promises';
import type { Project } from '../../compose/model.ts';
import { watchersOf } from '../../control/client.ts';
import type { FlagValues } from '../../control/requests.ts';
import { ControlServer } from '../../control/server.ts';
import type { Command, Controls } from '../../events/commands.ts';
import type { Emit } from '../../events/events.ts';
import type { Session } from '../../loop/session.ts';
import { setupOf } from '../../loop/setup.ts';
import type { Ui } from '../../ui/ui.ts';
import type { Load } from '../command.ts';
import type { RunFlags } from '../options.ts';
import { openPlatform } from '../platform.ts';
import { withUi } from '../run-once.ts';
import { graceMs, onInterrupt } from '../signals.ts';
import { choiceOf } from './find.ts';
import { requestHandlers } from './handlers.ts';
import { shrinkWhenIdle } from './idle-memory.ts';
import { forgetCrashes, WatcherLog } from './log-file.ts';

export interface WatchFlags extends RunFlags {
  up: boolean;
  prune: boolean;
  down?: boolean;
  detach?: boolean;
  keepGoing?: boolean;
  debounce?: number;
  pollMs?: number;
  /** The project flags on the command line, which other commands inherit. */
  projectFlags: FlagValues;
}

/** Ends the output that `devwatch -d` is showing, and lets that process return. */
async function releaseParent(ui: Ui): Promise<void> {
  await ui.close();
  process.send?.('ready', () => {});
}

/** Locks the project, and connects its session to the UI and the control socket until it is asked to quit. */
export async function runWatcher(project: Project, flags: WatchFlags, load: Load): Promise<void> {
  const setup = setupOf(project);
  shrinkWhenIdle();
  const [platform, loop] = await Promise.all([openPlatform(flags), import('../../loop/session.ts')]);

  const isAuto = Object.values(project.services).some(({ develop }) => develop?.watch?.[0]?.inferred);
  const auto = isAuto ? await import('../../auto/evidence/observer.ts') : undefined;

  let quit: (down: boolean) => void;
  const nextQuit = (): Promise<boolean> =>
    new Promise((resolve) => {
      quit = resolve;
    });
  const quitting = nextQuit();
  onInterrupt(() => quit(false));

  let session: Session | undefined;
  let isDetached = false;
  const log = flags.detach ? new WatcherLog(project) : undefined;
  const send = (command: Command): void => {
    if (command.type === 'quit') quit(command.down);
    else session?.send(command);
  };
  const controls: Controls = {
    // The UI sends `quit` when its output closes, which is expected once the watcher is detached.
    send: (command) => void (isDetached || send(command)),
    async openShell(service, size) {
      const { openShell } = await import('../in-container/shell.ts');
      const flush = async (): Promise<unknown> => session?.flush([service], () => {});
      return openShell(await load([service]), service, { flags, size, flush });
    },
  };

  await withUi(flags, { controls }, async (ui) => {
    const emit: Emit = (event) => {
      ui.emit(event);
      server.emit(event);
      log?.write(event);
      observer?.handle(event);
      if (event.type !== 'ready' || !flags.detach) return;
      isDetached = true;
      log?.markDetached();
      void releaseParent(ui);
    };
    const { up, prune, debounce: debounceMs, pollMs } = flags;
    const keepGoing = flags.keepGoing || ui.isScreen === true;
    const options = { platform, emit, env: process.env, load: () => load(), up, prune, debounceMs, pollMs, keepGoing };
    const running = new loop.Session(setup, options);
    const observer = auto && new auto.EvidenceObserver(running, process.env);
    let ended: Promise<void> | undefined;
    const handlers = requestHandlers({
      session: running,
      description: { ...choiceOf(flags), flags: flags.projectFlags },
      async send(command) {
        send(command);
        if (command.type === 'quit') await ended;
      },
    });
    const server = new ControlServer(project, handlers);

    const logAndRethrow = (error: unknown): never => {
      log?.writeError(error);
      throw error;
    };
    const watch = async (): Promise<void> => {
      await server.open(platform.id);
      session = running;
      void watchersOf(project).then((others) => forgetCrashes(project, [process.pid, ...others.map(({ pid }) => pid)]));
      let down = flags.down ?? false;
      try {
        down = (await Promise.race([running.start().then(() => quitting), quitting])) || down;
      } finally {
        const stopped = running.stop();
        // A second Ctrl-C gives up on taking the stack down.
        await Promise.race(down ? [stopped.then(() => running.down()), nextQuit()] : [stopped, sleep(graceMs)]);
      }
    };
    ended = watch()
      .then(() => log?.markQuit(), logAndRethrow)
      .finally(() => {
        server.close();
        platform.close();
      });
    await ended;
  });
}
