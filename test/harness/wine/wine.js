// Node's Windows build under Wine, with the selected engine on a named pipe.
//
// Windows Node can use neither a Unix socket nor a Unix pipe. So one Windows process, agent.js, stays running. It serves
// the engine's pipe and starts commands with real Windows pipes, and both reach Linux through loopback ports.
import { spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import os from 'node:os';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { bin } from '../checkout.js';
import { amongDebian, cache, ensureCached, ensureRoot, run } from '../debian.js';
import { nodeBuild } from '../node-builds.js';
import { until } from '../script.js';
import { listenWithToken, relay } from './loopback.js';

const root = path.join(cache, 'wine');
const here = (name) => fileURLToPath(new URL(name, import.meta.url));

/** Wine shows the machine's root as drive Z. */
export const windowsPath = (file) => `Z:${file.replaceAll('/', '\\')}`;

/** The arguments for `unshare` that run a script with Wine. Every Windows process ends when the script does. */
function withWine(script) {
  const lines = [
    "export WINEDEBUG=-all WINEDLLOVERRIDES='mscoree=;mshtml=' LANG=C.UTF-8 PATH=/usr/lib/wine:$PATH",
    // Debian's Wine aborts if TMPDIR is set. With this folder it leaves nothing in /tmp.
    'unset TMPDIR; mkdir -p /run/user/0; export XDG_RUNTIME_DIR=/run/user/0',
    script,
  ].join('\n');
  return ['--pid', '--fork', '--kill-child', '--mount-proc', ...amongDebian(lines, root)];
}

/** Gives the folder with Wine's drive C and registry. */
function install() {
  ensureRoot(root, 'wine wine64', 'Wine');
  return ensureCached(path.join(cache, 'wine-prefix'), (draft) => {
    run('unshare', ...withWine('export WINEPREFIX="$1"; wine64 wineboot --init; wineserver64 --wait'), draft);
  });
}

/** Each run writes to an overlay of its own, so the installed prefix stays as it is. */
const agentScript = `
mkdir /run/upper /run/work /run/prefix
mount -t overlay overlay -o "lowerdir=$1,upperdir=/run/upper,workdir=/run/work" /run/prefix
shift
WINEPREFIX=/run/prefix wine64 "$@" </dev/null &
read -r _ || true`;

export class Wine {
  /** A Node script that stands in for bin/devwatch.js, and runs that under Wine. It needs `env`. */
  bin = here('client.js');
  env = {};
  #folder = fs.mkdtempSync(path.join(os.tmpdir(), 'devwatch-wine-'));
  #process;
  #bridge;

  /** Installs Wine and this major version of Node if necessary. It needs root on Debian. */
  async start(major) {
    const [prefix, node] = [install(), nodeBuild('win', major)];
    const token = randomBytes(16).toString('hex');
    const engineSocket = process.env.DOCKER_HOST.replace('unix://', '');
    this.#bridge = await listenWithToken(token, (client) =>
      relay(client, net.connect({ path: engineSocket, allowHalfOpen: true })),
    );

    const logFile = path.join(this.#folder, 'agent.log');
    const log = fs.openSync(logFile, 'a');
    const env = { PATH: process.env.PATH, WINE_TOKEN: token, WINE_ENGINE_PORT: this.#bridge.address().port };
    const args = [...withWine(agentScript), prefix, node, windowsPath(here('agent.js')), windowsPath(bin)];
    // The script ends when its input does, so Wine cannot outlive this process.
    this.#process = spawn('unshare', args, { env, stdio: ['pipe', log, log] });
    fs.closeSync(log);

    const said = () => fs.readFileSync(logFile, 'utf8');
    const port = () => /^listening on (\d+)\s/m.exec(said())?.[1];
    await until('Windows Node has started', port).catch((error) => {
      throw new Error(`${error.message}\n${said()}`);
    });
    this.env = { WINE_TOKEN: token, WINE_AGENT_PORT: port() };
  }

  async stop() {
    if (this.#process?.exitCode === null) await Promise.all([once(this.#process, 'exit'), this.#process.stdin.end()]);
    this.#bridge?.close();
    fs.rmSync(this.#folder, { recursive: true, force: true });
  }
}
