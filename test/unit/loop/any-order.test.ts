import fc from 'fast-check';
import { expect, it } from 'vitest';
import { rules, Scenario } from '../../support/scenario.ts';

// LOOP_RUNS=2000 runs a longer search.
const numRuns = Number(process.env.LOOP_RUNS ?? 40);

const compiled = { action: 'sync+restart', path: './program', target: '/program', 'x-before-restart': ['compile'] };
const saves = ['code/a', 'conf/a', 'schema/a', 'deps', 'program/a'];
const calls = ['build', 'replace', 'restart', 'start', 'command'];
const step = fc.constantFrom(...saves, ...saves, ...calls, 'open', 'open', 'fail', 'crash', 'engine');

/** What the app is running: its synced code, the settings and program that it started with, and so on. */
const running = ({ web }) => [
  web.read('/code/a'),
  web.loaded('/conf/a'),
  web.read('/migrated') ?? web.read('/schema/a'),
  web.loaded('/deps'),
  web.loaded('/binary'),
];

async function play(steps: string[]) {
  const app = new Scenario([...Object.values(rules), compiled]);
  app.write('program/a', 'first');
  app.write('Dockerfile', `${app.read('Dockerfile')}COPY program /program\nCOPY program/a /binary\n`);
  app.platform.onCommand = ([name], container) => {
    const [source, output] = name === 'compile' ? ['/program/a', '/binary'] : ['/schema/a', '/migrated'];
    container.write(output, container.read(source));
    return { code: 0, output: '' };
  };
  await app.watch();
  const saved = () => saves.map((file) => app.read(file));
  const gates = [];
  const moves = {
    open: () => gates.shift()?.open(),
    fail: () => gates.shift()?.fail(),
    crash: () => app.web.phase === 'running' && app.web.exit(2),
    engine: () => (app.platform.isLost ? app.platform.restoreEngine() : app.platform.loseEngine()),
  };
  for (const [index, each] of steps.entries()) {
    if (saves.includes(each)) app.edit(each, `save ${index}`);
    else if (calls.includes(each)) gates.push(app.platform.hold(each));
    else moves[each]();
    await app.settle(100);
    if (app.status === 'in-sync') expect(running(app)).toEqual(saved());
  }

  if (app.platform.isLost) app.platform.restoreEngine();
  for (const gate of gates) gate.open();
  await app.settle();
  app.platform.clearGates();
  app.notify('Dockerfile');
  await app.save('code/a', 'last');
  await app.clock.until(app.session.sync(['web'], () => {}));
  expect([app.status, ...running(app)]).toEqual(['in-sync', ...saved()]);
  await app.quit();
}

it('is in sync only when the app runs the latest files, whatever the order of saves, failures and outages', async () => {
  await fc.assert(fc.asyncProperty(fc.array(step, { maxLength: 25, size: 'max' }), play), { seed: 10, numRuns });
}, 600_000);
