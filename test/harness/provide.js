// Provides an engine and the tools around it by changing this process's environment, which its children inherit.
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { importBusybox } from './busybox.js';
import { importSource } from './checkout.js';
import { debianRoot, ensureDebianRoot, isRootOnDebian } from './debian.js';
import { PrivateEngine } from './private-engine.js';
import { announce, atEnd } from './script.js';

export const howToGetAnEngine =
  'Install and start Docker Engine or Docker Desktop, with the Compose and buildx plugins, or set DOCKER_HOST.\n' +
  'As root on Debian, this command installs and starts a private engine by itself.';

/** The engine that can be reached, or else a private one, or else `undefined`. It has busybox:latest. */
export async function provideEngine({ local }) {
  const { connect } = await importSource('src/engine/connect.ts');
  let engine = await connect({ env: process.env }).catch((error) => announce(`No engine: ${error.message}.`));
  if (engine?.info.remote && local) {
    announce(`The engine at ${engine.info.address} is remote, and this needs one that sees the machine's folders.`);
    engine.close();
    engine = undefined;
  }
  if (engine) {
    announce(`Using Docker ${engine.info.version} at ${engine.info.address}.`);
    await ensureBusybox(engine);
  } else if (isRootOnDebian) {
    const own = new PrivateEngine(connect);
    announce(`Starting a private Docker engine in ${own.dir}. It is removed at the end.`);
    atEnd(() => own.remove());
    await own.start();
    engine = await connect({ env: { DOCKER_HOST: own.address } });
  }
  if (engine && !engine.info.remote) {
    for (const name of ['DOCKER_CONTEXT', 'DOCKER_TLS', 'DOCKER_TLS_VERIFY']) delete process.env[name];
    process.env.DOCKER_HOST = engine.info.address;
  }
  return engine;
}

async function ensureBusybox(engine) {
  if (await engine.images.inspect('busybox:latest')) return;
  announce('Pulling busybox:latest.');
  await engine.images.pull('busybox:latest', {}).catch((error) => {
    if (!isRootOnDebian) throw new Error(`Could not pull busybox:latest: ${error.message}`);
    announce("That failed, so it is made from Debian's busybox instead.");
    ensureDebianRoot();
    return importBusybox(engine);
  });
}

/** Whether `docker compose` and `docker buildx` work. Debian's stand in where the machine's own do not. */
export function provideClient() {
  const works = () => ['compose', 'buildx'].every((plugin) => spawnSync('docker', [plugin, 'version']).status === 0);
  if (works()) return true;
  if (!isRootOnDebian) return false;
  ensureDebianRoot();
  const config = fs.mkdtempSync(path.join(os.tmpdir(), 'devwatch-client-'));
  atEnd(() => fs.rmSync(config, { recursive: true, force: true }));
  fs.mkdirSync(path.join(config, 'bin'));
  fs.symlinkSync(path.join(debianRoot, 'usr/bin/docker'), path.join(config, 'bin/docker'));
  fs.symlinkSync(path.join(debianRoot, 'usr/libexec/docker/cli-plugins'), path.join(config, 'cli-plugins'));
  process.env.DOCKER_CONFIG = config;
  process.env.PATH = `${path.join(config, 'bin')}${path.delimiter}${process.env.PATH}`;
  return works();
}
