const checkEveryMs = 500;
/** The share of the event loop's time below which the process counts as idle. */
const idleBelow = 0.1;

/**
 * A watcher rests nearly all day, yet V8 keeps the heap that its busiest moment needed. Told to favour size, it gives
 * a third of the process's memory back, but collects more often: so it is told that only while nothing happens.
 */
exports.shrinkWhenIdle = () => {
  let thrifty = false;
  const setThrifty = (wanted) => {
    if (wanted !== thrifty) require('node:v8').setFlagsFromString(`--${wanted ? '' : 'no-'}optimize-for-size`);
    thrifty = wanted;
  };
  let last = performance.eventLoopUtilization();
  setInterval(() => {
    const now = performance.eventLoopUtilization();
    setThrifty(performance.eventLoopUtilization(now, last).utilization < idleBelow);
    last = now;
  }, checkEveryMs).unref();
  // Node saves its compile cache at exit, and the next start takes it only if the flags were the same.
  process.on('exit', () => setThrifty(false));
};
