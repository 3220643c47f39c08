// The watcher is a second process from the start, in a session of its own. The first shows its output until it is ready.
import { once } from 'node:events';
import { spawn } from '../../host/processes.ts';
import { onInterrupt } from '../signals.ts';

/** Set for the second process. */
const detachedVariable = 'DEVWATCH_DETACHED';

interface DetachOptions {
  /** The Compose file comes from standard input. */
  readsInput: boolean;
  isJson: boolean;
}

/** True in the first process, once it has nothing left to do. False in the second, which is to watch. */
export async function detach(options: DetachOptions): Promise<boolean> {
  const isSecond = process.env[detachedVariable] !== undefined;
  delete process.env[detachedVariable];
  if (!isSecond) process.exitCode = await startSecond(options);
  return !isSecond;
}

async function startSecond({ readsInput, isJson }: DetachOptions): Promise<number> {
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
  // One that was interrupted ends with 0, but leaves no watcher.
  const outcome = await Promise.race([ready, once(child, 'close').then(([code]): number => code || 1)]);
  if (outcome !== 'ready') return outcome;
  // Its last lines were written before its message, but come another way.
  await new Promise((resolve) => setImmediate(() => setImmediate(resolve)));
  const ways = 'see it with  devwatch attach , and end it with  devwatch quit';
  if (!isJson) process.stdout.write(`watching in the background, as process ${child.pid}\n  ${ways}\n`);
  return 0;
}
