import { PerformanceObserver } from 'node:perf_hooks';
import { getHeapStatistics } from 'node:v8';

/** The watcher counts as idle after this long without a garbage collection. */
const quietMs = 3000;
/** A collection pauses the process, so it is only forced once the heap has grown by this much. */
const leastGrowth = { bytes: 8 << 20, share: 0.25 };

const heapBytes = (): number => getHeapStatistics().total_physical_size;

/**
 * A watcher rests nearly all day, yet V8 keeps the heap that its busiest moment needed. The inspector's collection is
 * the one public call that gives it back. The session is within this process, and opens no port.
 */
export function shrinkWhenIdle(): void {
  if (!process.features.inspector) return;
  let restingBytes = 0;
  const timer = setTimeout(async () => {
    if (heapBytes() < restingBytes + Math.max(leastGrowth.bytes, restingBytes * leastGrowth.share)) return;
    const session = new (await import('node:inspector')).Session();
    session.connect();
    session.post('HeapProfiler.collectGarbage', () => {
      restingBytes = heapBytes();
      setImmediate(() => session.disconnect());
    });
  }, quietMs).unref();
  // Work makes garbage, so its collections tell when to look, and no timer runs at rest.
  new PerformanceObserver(() => timer.refresh()).observe({ type: 'gc' });
}
