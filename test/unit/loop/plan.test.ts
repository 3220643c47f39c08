import { expect, it } from 'vitest';
import { plan } from '../../../src/loop/plan.ts';

function planFor({ owed = [], running = [], requested = [], ...rest }) {
  const owes = Object.fromEntries(['rebuild', 'restart', 'exec'].map((name) => [name, owed.includes(name)]));
  return plan({
    running: new Set(running),
    requested: new Set(requested),
    owed: owes,
    isReplacing: false,
    isRestartCovered: false,
    ...rest,
  });
}

it.each([
  ['lets a rebuild stand for the restart of the same batch', { owed: ['rebuild', 'restart'] }, ['rebuild']],
  ['holds that restart while the build runs', { owed: ['restart'], running: ['rebuild'], isRestartCovered: true }, []],
  ['restarts for a change made during a build', { owed: ['restart'], running: ['rebuild'] }, ['restart']],
  [
    'restarts on request during a build',
    { requested: ['restart'], running: ['rebuild'], isRestartCovered: true },
    ['restart'],
  ],
  [
    'starts nothing in a container that is being replaced',
    { owed: ['restart', 'exec'], running: ['rebuild'], isReplacing: true },
    [],
  ],
  ['runs a command after the restart', { owed: ['restart', 'exec'] }, ['restart']],
  ['does not wait for a command', { owed: ['restart', 'exec'], running: ['exec'] }, ['restart']],
  ['runs one build at a time', { owed: ['rebuild'], requested: ['rebuild'], running: ['rebuild'] }, []],
])('%s', (_, standing, expected) => {
  expect(planFor(standing)).toEqual(expected);
});
