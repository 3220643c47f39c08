// `npm run demo`: runs devwatch on a copy of fixtures/demo and edits it.
import { spawn } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { checkout } from '../../tools/dependencies.js';
import { bin, prepareCheckout } from './checkout.js';
import { removeProject } from './leftovers.js';
import { howToGetAnEngine, provideEngine } from './provide.js';
import { announce, atEnd, runScript, supervise, until } from './script.js';

/** Each service prints what it reads, so its log shows that the running process has the edit. */
const edits = [
  { action: 'sync', service: 'web', file: 'web/site/index.html', from: 'Hello', to: 'Saved and synced' },
  { action: 'sync+restart', service: 'worker', file: 'worker/config/worker.conf', from: 'emails', to: 'invoices' },
  { action: 'rebuild', service: 'api', file: 'api/packages.txt', from: 'router 1.0', to: 'router 2.0' },
];

const onScreen = Boolean(process.stdin.isTTY && process.stdout.isTTY);

async function hasLogged(engine, project, service, words) {
  const labels = { 'com.docker.compose.project': project, 'com.docker.compose.service': service };
  try {
    for (const { Id } of await engine.containers.list(labels)) {
      for await (const lines of engine.containers.logs(Id, {})) {
        if (lines.some(({ text }) => text.includes(words))) return true;
      }
    }
  } catch (error) {
    // The rebuild may replace a container between the list and its log.
    if (error.status === undefined) throw error;
  }
  return false;
}

async function makeEdits(engine, project, dir) {
  const say = onScreen ? () => {} : announce;
  for (const { service, from } of edits) {
    await until(`${service} has started`, () => hasLogged(engine, project, service, from), { seconds: 300 });
  }
  for (const { action, service, file, from, to } of edits) {
    // Time to read the screen.
    await sleep(onScreen ? 3000 : 1000);
    say(`Editing ${file}, which calls for a ${action}.`);
    fs.writeFileSync(path.join(dir, file), fs.readFileSync(path.join(dir, file), 'utf8').replace(from, to));
    await until(`${service} has the edit`, () => hasLogged(engine, project, service, to));
    say(`${service} now runs "${to}".`);
  }
}

await runScript(async () => {
  prepareCheckout();
  const engine = await provideEngine({ local: false });
  if (!engine) throw new Error(`The demo needs a Docker engine.\n${howToGetAnEngine}`);

  const scratch = fs.mkdtempSync(path.join(os.tmpdir(), 'demo'));
  const project = path.basename(scratch).toLowerCase();
  const dir = path.join(scratch, 'project');
  atEnd(() => fs.rmSync(scratch, { recursive: true, force: true, maxRetries: 5 }));
  atEnd(() => removeProject(engine, project));
  fs.cpSync(path.join(checkout, 'fixtures/demo'), dir, { recursive: true });

  const env = { ...process.env, PWD: dir, DEMO_FOLDER: dir, XDG_STATE_HOME: path.join(scratch, 'state') };
  const args = [bin, '-f', 'compose.yaml', '-p', project, '--ui', onScreen ? 'auto' : 'plain'];
  const devwatch = spawn(process.execPath, args, { cwd: dir, env, stdio: 'inherit' });
  const exit = supervise(devwatch);
  const edited = makeEdits(engine, project, dir);
  if (onScreen) return Promise.race([exit, edited.then(() => exit)]);

  await Promise.race([edited, exit.then((code) => Promise.reject(new Error(`devwatch ended with code ${code}.`)))]);
  devwatch.kill('SIGINT');
  await exit;
  announce('All three edits arrived. Cleaning up.');
  return 0;
});
