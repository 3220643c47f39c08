// ink takes tens of milliseconds for a frame and far longer to load. It has a thread of its own, so no save waits for it.
import { once } from 'node:events';
import { parentPort, Worker, workerData } from 'node:worker_threads';
import { type FrameShape, fill, shapeOf } from './frame.ts';
import type { View } from './view/view.ts';

const role = 'devwatch-renderer';
/** Enough for every focus and zoom at one size. */
const mostFrames = 32;

export class Renderer {
  readonly #worker = new Worker(new URL(import.meta.url), {
    workerData: role,
    // A thread has no terminal to detect, and variables such as DEV change what ink does.
    env: { FORCE_COLOR: '1' },
    resourceLimits: { maxYoungGenerationSizeMb: 8, maxOldGenerationSizeMb: 256 },
  });

  readonly #frames = new Map<string, string[]>();

  /** One view at a time. */
  async draw(view: View): Promise<string[]> {
    const shape = shapeOf(view);
    const key = JSON.stringify(shape);
    const frame = this.#frames.get(key) ?? (await this.#drawFrame(shape));
    if (this.#frames.size >= mostFrames) this.#frames.clear();
    this.#frames.set(key, frame);
    return fill(frame, view);
  }

  close(): void {
    void this.#worker.terminate();
  }

  async #drawFrame(shape: FrameShape): Promise<string[]> {
    this.#worker.postMessage(shape);
    const [rows] = await once(this.#worker, 'message');
    return rows;
  }
}

if (workerData === role) {
  void import('./components.tsx').then(({ drawFrame }) => {
    parentPort?.on('message', (shape: FrameShape) => parentPort?.postMessage(drawFrame(shape)));
  });
}
