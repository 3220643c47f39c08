// `npm run bench:flood -- [SECONDS]`: the screen at 200x60 while a service prints 20,000 lines a second. Linux only.
import fs from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { runScript, until } from '../test/harness/script.js';
import { runOnScreen } from './on-screen.js';

const linesPerSecond = 20_000;
const quietSeconds = 15;
const idleSeconds = 10;

/** @param {number[]} values @param {number} share @returns {number} */
function percentile(values, share) {
  return values.toSorted((a, b) => a - b)[Math.min(values.length - 1, Math.floor(values.length * share))];
}

/** @param {number[]} times @returns {string} */
function describe(times) {
  const [median, high, worst] = [0.5, 0.95, 1].map((share) => percentile(times, share).toFixed(0));
  return `median ${median} ms, 95% ${high} ms, worst ${worst} ms (${times.length} times)`;
}

/** @param {() => Promise<unknown>} work @returns {Promise<number>} */
async function timed(work) {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

/** @param {string} pid @returns {{ megabytes: number, cpuSeconds: number }} */
function usageOf(pid) {
  const [user, system] = fs.readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ')[1].split(' ').slice(11, 13);
  const kilobytes = fs.readFileSync(`/proc/${pid}/status`, 'utf8').match(/VmRSS:\s*(\d+)/)[1];
  return { megabytes: Math.round(kilobytes / 1024), cpuSeconds: (Number(user) + Number(system)) / 100 };
}

/** The saved file in the container's own layer, where watching it costs the engine nothing. */
async function savedFileOf(engine, project) {
  const [{ Id }] = await engine.containers.list({ 'com.docker.compose.project': project });
  const { GraphDriver, State } = await engine.containers.inspect(Id);
  const root = [GraphDriver?.Data?.UpperDir, `/proc/${State.Pid}/root`].find(
    (folder) => folder && fs.existsSync(folder),
  );
  if (!root)
    throw new Error("This reads the container's files from the host, so it needs root on the engine's machine.");
  return `${root}/app/src/saved.txt`;
}

await runScript(async () => {
  const floodSeconds = Number(process.argv[2] ?? 120);
  if (!(floodSeconds >= 10)) throw new Error('Give the length of the flood in seconds, 10 or more.');
  const { engine, project, terminal, write } = await runOnScreen('flood', { columns: 200, rows: 60 });
  const pid = await terminal.ask('#{pane_pid}');
  const saved = await savedFileOf(engine, project);
  let wrapped = true;

  async function save() {
    const content = String(performance.now());
    write('src/saved.txt', content);
    await until('the save arrives', () => fs.existsSync(saved) && fs.readFileSync(saved, 'utf8') === content, {
      everyMs: 1,
    });
  }

  async function pressKey() {
    wrapped = !wrapped;
    await terminal.press('w');
    await terminal.shows(wrapped ? /^(?![\s\S]*no wrap)/ : /no wrap/, { everyMs: 5 });
  }

  async function measure(seconds, { busy }) {
    const figures = { saves: [], keys: [], memory: [] };
    const [start, before] = [performance.now(), usageOf(pid)];
    const elapsed = () => (performance.now() - start) / 1000;
    for (let round = 0; elapsed() < seconds; round++) {
      if (busy && round % 5 === 4) figures.keys.push(await timed(pressKey));
      else if (busy) figures.saves.push(await timed(save));
      // Uneven pauses, so that saves do not fall into step with frames.
      await sleep(200 + ((round * 37) % 200));
      figures.memory[Math.min(7, Math.floor((8 * elapsed()) / seconds))] = usageOf(pid).megabytes;
    }
    const cpu = ((100 * (usageOf(pid).cpuSeconds - before.cpuSeconds)) / elapsed()).toFixed(1);
    return { ...figures, cpu, seconds: elapsed() };
  }

  // The start leaves garbage, and collecting it is no part of being idle.
  await sleep(15_000);
  const idle = await measure(idleSeconds, { busy: false });
  const quiet = await measure(quietSeconds, { busy: true });
  write('src/rate', String(linesPerSecond));
  await terminal.shows(/request \d+/);
  const flood = await measure(floodSeconds, { busy: true });
  const lastLine = Number([...(await terminal.text()).matchAll(/request (\d+)/g)].at(-1)[1]);

  console.log(`idle             ${idle.memory.at(-1)} MB, ${idle.cpu}% of a core
flood            ${Math.round(lastLine / flood.seconds)} lines a second reached the screen for ${Math.round(flood.seconds)} s, ${flood.cpu}% of a core
memory, flooded  ${flood.memory.join(' ')} MB, at each eighth of the time
key, quiet       ${describe(quiet.keys)}
key, flooded     ${describe(flood.keys)}
save, quiet      ${describe(quiet.saves)}
save, flooded    ${describe(flood.saves)}
save ratio       ${(percentile(flood.saves, 0.5) / percentile(quiet.saves, 0.5)).toFixed(2)} of medians`);
  return 0;
});
