// From a save to the app's new HTTP answer, under real reloaders.
import path from 'node:path';
import readline from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { runtimesImage } from '../harness/runtimes.js';
import { atEnd, until } from '../harness/script.js';

const rounds = 7;
/** Longer than any of these reloaders stays deaf after a reload. */
const pauseMs = 2500;

const apps = {
  vite: {
    command: 'vite --host 127.0.0.1 --port 8000',
    file: 'main.js',
    source: (word) => `document.title = '${word}';\n`,
  },
  nodemon: {
    command: 'nodemon main.js',
    file: 'main.js',
    source: (word) => `require('http').createServer((_, reply) => reply.end('${word}')).listen(8000);\n`,
  },
  uvicorn: {
    command: 'uvicorn main:app --reload --lifespan off --no-access-log',
    file: 'main.py',
    source: (word) => `async def app(scope, receive, send):
    await send({"type": "http.response.start", "status": 200})
    await send({"type": "http.response.body", "body": b"${word}"})\n`,
  },
};

/** Prints each new answer. It stays in the container, so that no process has to start for a request. */
const asker = `
import sys, time, urllib.request
last = None
while True:
    try:
        answer = urllib.request.urlopen(sys.argv[1], timeout=5).read().split(b"\\n")[0]
        if answer != last: print(answer.decode(), flush=True)
        last = answer
    except Exception: pass
    time.sleep(0.005)`;

let image;

function imageName() {
  image ??= runtimesImage().then(({ name, remove }) => {
    atEnd(remove);
    return name;
  });
  return image;
}

async function answerMs(trial, { command, file, source }, isMounted) {
  trial.write('Dockerfile', `FROM ${await imageName()}\nWORKDIR /src\nCOPY src .\n`);
  trial.write(`src/${file}`, source('first'));
  // Under a bind mount the watcher only starts the container, and its rule takes nothing that is saved.
  const rule = isMounted ? { action: 'rebuild', path: 'Dockerfile' } : { action: 'sync', path: 'src', target: '/src' };
  const app = { build: '.', init: true, command, volumes: isMounted ? ['./src:/src'] : [], develop: { watch: [rule] } };
  // The trial cleans up the project that is named after its scratch folder.
  const name = path.basename(trial.at('..')).toLowerCase();
  trial.write('compose.yaml', JSON.stringify({ name, services: { app } }));
  await trial.start(rule);

  const [{ Id }] = await trial.engine.containers.list({ 'com.docker.compose.project': name });
  const exec = await trial.engine.containers.exec(Id, {
    command: ['python', '-c', asker, `http://127.0.0.1:8000/${file}`],
  });
  exec.stderr.resume();
  const heard = [];
  readline.createInterface(exec.stdout).on('line', (line) => heard.push({ line, at: performance.now() }));
  const answered = async (word) => {
    const find = () => heard.find(({ line }) => line.includes(word));
    await until(`the app answers ${word}`, find, { seconds: 60 });
    return find().at;
  };

  await answered('first');
  const times = [];
  for (let n = 0; n < rounds; n++) {
    await sleep(pauseMs);
    const began = performance.now();
    trial.write(`src/${file}`, source(`save${n}`));
    times.push((await answered(`save${n}`)) - began);
  }
  exec.close();
  return times.sort((a, b) => a - b)[Math.floor(rounds / 2)];
}

/** Cases for bench.js. With `isMounted`, the saves go through a bind mount and not through the watcher. */
export const answerCases = Object.fromEntries(
  Object.entries(apps).map(([name, app]) => [
    `answer-${name}`,
    async (trial, { isMounted = false } = {}) => ({ ms: await answerMs(trial, app, isMounted) }),
  ]),
);
