import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';

const interrupt = new AbortController();
const cleanUps = [];

export function announce(message) {
  console.error(`==> ${message}`);
}

/** Clean-ups run in reverse order when the script ends, however it ends. */
export function atEnd(cleanUp) {
  cleanUps.push(cleanUp);
}

/** Runs the body of `npm test`, `npm run demo` or `npm run bench`, and exits with the code that it gives. */
export async function runScript(body) {
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => interrupt.abort());
  // A reader that has gone away, such as `head`, must not keep the clean-ups from running.
  for (const stream of [process.stdout, process.stderr]) stream.on('error', () => interrupt.abort());
  const report = (error) => {
    console.error(error.message);
    return 1;
  };
  let code = await Promise.race([body().catch(report), once(interrupt.signal, 'abort').then(() => 130)]);
  while (cleanUps.length > 0) {
    const failed = await Promise.resolve()
      .then(cleanUps.pop())
      .then(() => 0, report);
    code ||= failed;
  }
  process.exit(code);
}

/** Resolves with a child's exit code. A child that is still there when the script ends is interrupted. */
export function supervise(child) {
  const exit = once(child, 'close').then(([code]) => code ?? 1);
  atEnd(async () => {
    child.kill('SIGINT');
    const force = setTimeout(() => child.kill('SIGKILL'), 10_000);
    await exit.finally(() => clearTimeout(force));
  });
  return exit;
}

export async function until(what, holds, { seconds = 120, everyMs = 100 } = {}) {
  const deadline = performance.now() + seconds * 1000;
  while (!(await holds())) {
    if (performance.now() > deadline) throw new Error(`Waited ${seconds} s in vain until ${what}.`);
    await sleep(everyMs, undefined, { signal: interrupt.signal });
  }
}
