// `npm run bench [-- CASE...]`: measures devwatch beside `docker compose watch`.
import { execFileSync } from 'node:child_process';
import os from 'node:os';
import { parseArgs } from 'node:util';
import { prepareCheckout } from '../harness/checkout.js';
import { isRootOnDebian } from '../harness/debian.js';
import { howToGetAnEngine, provideClient, provideEngine } from '../harness/provide.js';
import { announce, atEnd, runScript } from '../harness/script.js';
import { answerCases } from './answers.js';
import { cases } from './cases.js';
import { benchSwarm } from './swarm.js';
import { Trial, watchers } from './trial.js';

const shown = (value) => (value === undefined ? '-' : value.toFixed(value < 10 ? 2 : 0));

function printRow(name, ...cells) {
  console.log(`| ${[name.padEnd(36), ...cells.map((cell) => cell.padStart(8))].join(' | ')} |`);
}

function printHeading(engine, withCompose) {
  const compose = withCompose
    ? execFileSync('docker', ['compose', 'version', '--short'], { encoding: 'utf8' })
    : 'not run';
  const machine = `${os.availableParallelism()} x ${os.cpus()[0]?.model}, ${Math.round(os.totalmem() / 2 ** 30)} GB`;
  console.log(`${machine}, ${os.type()} ${os.release()}`);
  console.log(`Node ${process.versions.node}, Docker ${engine.info.version}, Compose ${compose.trim()}\n`);
  printRow('Case', 'devwatch', 'Compose', 'Ratio');
  printRow('-'.repeat(36), ...Array(3).fill('-------:'));
}

await runScript(async () => {
  const { values, positionals } = parseArgs({ options: { alone: { type: 'boolean' } }, allowPositionals: true });
  const unknown = positionals.find((name) => !Object.hasOwn(cases, name));
  if (unknown) throw new Error(`There is no case "${unknown}". The cases are: ${Object.keys(cases).join(' ')}`);
  if (process.platform !== 'linux') throw new Error('The benchmark reads /proc, so it needs Linux.');
  prepareCheckout();
  const engine = await provideEngine({ local: true });
  if (!engine) throw new Error(`The benchmark needs a Docker engine.\n${howToGetAnEngine}`);
  const withCompose = provideClient() && !values.alone;

  let trial;
  let failed = false;
  atEnd(() => trial?.dispose());
  const measure = async (name, watcher, options = {}) => {
    trial = new Trial(engine, watchers[watcher]);
    const figures = await cases[name](trial, options).catch((error) => {
      failed = true;
      announce(`${name} failed for ${watcher}: ${error.message}`);
      return {};
    });
    await trial.dispose();
    return figures;
  };

  printHeading(engine, withCompose);
  for (const name of positionals.length > 0 ? positionals : Object.keys(cases)) {
    const ours = await measure(name, 'devwatch');
    const theirs = withCompose ? await measure(name, 'compose') : {};
    for (const figure of Object.keys({ ...ours, ...theirs })) {
      const ratio = ours[figure] / theirs[figure];
      const cells = [shown(ours[figure]), shown(theirs[figure]), Number.isFinite(ratio) ? ratio.toFixed(3) : '-'];
      printRow(`${name}: ${figure}`, ...cells);
    }
    const mounted = name in answerCases ? await measure(name, 'devwatch', { isMounted: true }) : {};
    for (const [figure, value] of Object.entries(mounted))
      printRow(`${name}, bind mount: ${figure}`, shown(value), '-', '-');
  }
  if (positionals.length === 0 && isRootOnDebian) await benchSwarm();
  return failed ? 1 : 0;
});
