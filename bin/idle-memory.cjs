const { PerformanceObserver } = require('node:perf_hooks');
const { getHeapStatistics } = require('node:v8');

/** How long no collection must have been needed. */
const quietMs = 3000;
/** Less than this is not worth a pause, which is the longer the larger the heap. */
const leastGrowth = { bytes: 8 << 20, share: 0.25 };

const heapBytes = () => getHeapStatistics().total_physical_size;

/**
 * A watcher rests nearly all day, yet V8 keeps the heap that its busiest moment needed. The inspector's collection is
 * the one public call that gives it back. The session is within this process, and opens no port.
 */
exports.shrinkWhenIdle = () => {
  if (!process.features.inspector) return;
  let restingBytes = 0;
  const timer = setTimeout(() => {
    if (heapBytes() < restingBytes + Math.max(leastGrowth.bytes, restingBytes * leastGrowth.share)) return;
    const session = new (require('node:inspector').Session)();
    session.connect();
    session.post('HeapProfiler.collectGarbage', () => {
      restingBytes = heapBytes();
      setImmediate(() => session.disconnect());
    });
  }, quietMs).unref();
  // Work makes garbage, so its collections tell when to look, and no timer runs at rest.
  new PerformanceObserver(() => timer.refresh()).observe({ type: 'gc' });
};
