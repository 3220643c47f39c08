// ink takes tens of milliseconds for a frame and far longer to load. It has a thread of its own, so no save waits for it.
import { once } from 'node:events';
import { parentPort, Worker, workerData } from 'node:worker_threads';
import type { View } from './view/view.ts';

const role = 'devwatch-renderer';

export class Renderer {
  readonly #worker = new Worker(new URL(import.meta.url), {
    workerData: role,
    // A thread has no terminal to detect, and variables such as DEV change what ink does.
    env: { FORCE_COLOR: '1' },
    resourceLimits: { maxYoungGenerationSizeMb: 8, maxOldGenerationSizeMb: 256 },
  });

  /** One frame at a time. */
  async draw(view: View): Promise<string[]> {
    this.#worker.postMessage(view);
    const [rows] = await once(this.#worker, 'message');
    return rows;
  }

  close(): void {
    void this.#worker.terminate();
  }
}

if (workerData === role) {
  void import('./components.tsx').then(({ draw }) => {
    parentPort?.on('message', (view: View) => parentPort?.postMessage(draw(view)));
  });
}
