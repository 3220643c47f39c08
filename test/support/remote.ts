import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import os from 'node:os';
import path from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { amongDebian, ensureDebianRoot, findOnPath, isRootOnDebian } from '../harness/debian.js';
import { Folder } from './folder.ts';
import { Link } from './link.ts';

const engineAddress = () => process.env.DOCKER_HOST ?? 'unix:///var/run/docker.sock';

/** A link to the tests' engine, or to a port, that lasts as long as the current test. */
export async function linkTo(options?: Parameters<typeof Link.open>[1], to: string | number = engineAddress()) {
  const link = await Link.open(to, options);
  onTestFinished(() => link.close());
  return link;
}

/** A folder with a new authority's ca.pem, a client's cert.pem and key.pem, and a server's pair for 127.0.0.1. */
export function certificates() {
  const folder = new Folder();
  const make = (cert: string, key: string, ...more: string[]) => {
    const request = 'req -x509 -nodes -days 1 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1'.split(' ');
    const args = [...request, '-subj', `/CN=${cert}`, '-out', cert, '-keyout', key, ...more];
    execFileSync('openssl', args, { cwd: folder.dir, stdio: 'pipe' });
  };
  const signed = ['-CA', 'ca.pem', '-CAkey', 'ca-key.pem', '-addext', 'basicConstraints=CA:FALSE'];
  make('ca.pem', 'ca-key.pem');
  make('cert.pem', 'key.pem', ...signed);
  make('server.pem', 'server-key.pem', ...signed, '-addext', 'subjectAltName=IP:127.0.0.1');
  return folder;
}

/** The engine behind TLS that demands a client certificate. */
export function tlsLink(certs: Folder) {
  const [ca, cert, key] = ['ca.pem', 'server.pem', 'server-key.pem'].map((file) => certs.read(file));
  return linkTo({ tls: { ca, cert, key, requestCert: true, rejectUnauthorized: true } });
}

export const lacksSshd = !isRootOnDebian && !findOnPath('sshd') && !process.env.CI;

async function freePort() {
  const server = net.createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as net.AddressInfo;
  await once(server.close(), 'close');
  return port;
}

function spawnSshd(config: string) {
  const args = ['-D', '-e', '-f', config];
  if (!isRootOnDebian) return spawn(findOnPath('sshd'), args);
  ensureDebianRoot();
  return spawn('unshare', [...amongDebian('mkdir /run/sshd; exec /usr/sbin/sshd "$@"'), ...args]);
}

/**
 * An sshd on loopback whose `docker` reaches the tests' engine. With `env`, `ssh` knows it as `buildhost`, as
 * `stranger` without its host key, as `keyless` without a key to log in with, and as `shared` with a control path.
 */
export async function sshHost() {
  const home = new Folder();
  for (const key of ['host', 'user']) execFileSync('ssh-keygen', ['-q', '-t', 'ed25519', '-N', '', '-f', home.at(key)]);
  const port = await freePort();
  home.write(
    'sshd_config',
    `ListenAddress 127.0.0.1:${port}
    HostKey ${home.at('host')}
    AuthorizedKeysFile ${home.at('user.pub')}
    PasswordAuthentication no
    KbdInteractiveAuthentication no
    PidFile none
    StrictModes no
    SetEnv HOME=${home.dir} DOCKER_HOST=${engineAddress()} "PATH=${path.dirname(findOnPath('docker'))}:/usr/bin:/bin"`,
  );
  const sshd = spawnSshd(home.at('sshd_config'));
  onTestFinished(() => void sshd.kill());
  let log = '';
  sshd.stderr.on('data', (text) => {
    log += text;
  });
  await expect.poll(() => log).toContain('Server listening');

  const link = await linkTo({}, port);
  home.write('known_hosts', `buildhost ${home.read('host.pub')}`);
  home.write(
    'config',
    `Host buildhost stranger shared
      IdentityFile ${home.at('user')}
    Host buildhost keyless shared
      HostKeyAlias buildhost
    Host shared
      ControlPath ${home.at('control')}
    Host keyless
      IdentityFile none
    Host *
      HostName 127.0.0.1
      Port ${link.port}
      User ${os.userInfo().username}
      IdentityAgent none
      UserKnownHostsFile ${home.at('known_hosts')}
      RequestTTY force`,
  );
  // ssh finds its configuration by the account and not by HOME, and the real one is not ours to change.
  home.write('bin/ssh', `#!/bin/sh\nexec ${findOnPath('ssh')} -F ${home.at('config')} "$@"\n`);
  fs.chmodSync(home.at('bin/ssh'), 0o755);
  const env = { PATH: `${home.at('bin')}:${process.env.PATH}`, DOCKER_HOST: 'ssh://buildhost' };
  return { env, link, logins: () => log.match(/Accepted publickey/g)?.length ?? 0 };
}
