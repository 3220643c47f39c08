// `devwatch -d` runs the watcher as a child process in its own session, and shows its output until it is ready.
import { once } from 'node:events';
import { spawn } from '../../host/processes.ts';
import { onInterrupt } from '../signals.ts';

/** This variable is set in the child process. */
const detachedVariable = 'DEVWATCH_DETACHED';

interface DetachOptions {
  /** The Compose file comes from standard input. */
  readsInput: boolean;
  isJson: boolean;
}

/** Returns true in the parent, once the child is ready or has failed. Returns false in the child, which then watches. */
export async function detach(options: DetachOptions): Promise<boolean> {
  const isChild = process.env[detachedVariable] !== undefined;
  delete process.env[detachedVariable];
  if (!isChild) process.exitCode = await startChild(options);
  return !isChild;
}

async function startChild({ readsInput, isJson }: DetachOptions): Promise<number> {
  const child = spawn(process.execPath, [...process.execArgv, ...process.argv.slice(1)], {
    detached: true,
    env: { ...process.env, [detachedVariable]: '1' },
    stdio: ['pipe', 'pipe', 'pipe', 'ipc'],
  });
  const input = child.stdin?.on('error', () => {});
  if (readsInput && input) process.stdin.pipe(input);
  child.stdout?.pipe(process.stdout, { end: false });
  child.stderr?.pipe(process.stderr, { end: false });
  onInterrupt(() => child.kill('SIGINT'));

  const ready = once(child, 'message').then(() => 'ready' as const);
  // An interrupted child exits with 0, which is reported as 1 because no watcher is left.
  const outcome = await Promise.race([ready, once(child, 'close').then(([code]): number => code || 1)]);
  if (outcome !== 'ready') return outcome;
  // The child's last lines were written before its message, but arrive through another pipe.
  await new Promise((resolve) => setImmediate(() => setImmediate(resolve)));
  const ways = 'see it with  devwatch attach , and end it with  devwatch quit';
  if (!isJson) process.stdout.write(`watching in the background, as process ${child.pid}\n  ${ways}\n`);
  return 0;
}
