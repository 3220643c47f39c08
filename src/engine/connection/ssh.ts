import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import type { Duplex } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { spawn, spawnSync } from '../../host/processes.ts';
import { hasUnixSockets } from '../../host/sockets.ts';
import type { System } from '../../host/system.ts';
import type { SshTarget } from './endpoint.ts';
import { SshConnection } from './ssh-connection.ts';

/** A Unix socket's path holds 104 bytes on macOS, and ssh adds 17 to ours while it sets the socket up. */
const longestTemporaryFolder = 60;
/** sshd allows ten sessions on one login by default. Two are left for killed sessions that it still counts. */
const sessionsPerLogin = 8;

/** The arguments that make `ssh` a pipe to the engine. Everything else comes from the user's own configuration. */
export function sshArguments(target: SshTarget, controlPath: string | undefined): string[] {
  const options = [
    // A prompt would be drawn over the screen, and again at each reconnection.
    'BatchMode=yes',
    'ConnectTimeout=20',
    'ServerAliveInterval=10',
    // Settings meant for logins, which would fail or corrupt the stream.
    'ClearAllForwardings=yes',
    'RemoteCommand=none',
    // The shared connection ends by itself soon after a devwatch that was killed.
    ...(controlPath ? ['ControlMaster=auto', `ControlPath=${controlPath}`, 'ControlPersist=20'] : []),
  ];
  // The remote login shell reads the command, so the socket's path is quoted for it.
  const socket = target.socket ? ['--host', `'unix://${target.socket.replaceAll("'", "'\\''")}'`] : [];
  return [
    '-T',
    ...options.flatMap((option) => ['-o', option]),
    ...(target.user ? ['-l', target.user] : []),
    ...(target.port ? ['-p', target.port] : []),
    ...['--', target.host, 'docker', ...socket, 'system', 'dial-stdio'],
  ];
}

interface Login {
  /** Absent if the user's own ssh configuration decides whether the login is shared. */
  controlPath?: string;
  sessions: number;
}

/** Each connection is one `ssh` process, and they share as few logins as the server allows. */
export class SshDialer {
  readonly #target: SshTarget;
  readonly #env: NodeJS.ProcessEnv;
  readonly #canShare: boolean;
  #logins: Login[] = [];
  /** The connections that hold an sshd session. A closed one does so until the remote command has exited too. */
  readonly #connections = new Set<SshConnection>();
  #folder: string | undefined;
  /** The connection that is logging in. The others wait for it, because sshd refuses many logins at once. */
  #leader: { connection: Duplex; controlPath: string } | undefined;

  constructor(target: SshTarget, env: NodeJS.ProcessEnv, system: System) {
    this.#target = target;
    this.#env = env;
    this.#canShare = hasUnixSockets(system);
  }

  dial(): Duplex {
    const login = this.#loginWithRoom();
    login.sessions++;
    const connection: SshConnection = new SshConnection(async () => {
      if (login.controlPath) await this.#awaitTurn(connection, login.controlPath);
      // Detached, so that Ctrl-C does not cut the link before the last calls, and a jump host has no terminal to ask on.
      const options = { env: this.#env, detached: this.#canShare };
      return connection.destroyed ? undefined : spawn('ssh', sshArguments(this.#target, login.controlPath), options);
    });
    this.#connections.add(connection);
    return connection.once('released', () => {
      this.#connections.delete(connection);
      login.sessions--;
    });
  }

  readonly reset = (): void => {
    process.off('exit', this.reset);
    for (const connection of this.#connections) connection.kill();
    for (const { controlPath } of this.#logins) if (controlPath) this.#control('exit', controlPath);
    if (this.#folder) fs.rmSync(this.#folder, { recursive: true, force: true });
    this.#logins = [];
    this.#folder = undefined;
  };

  #loginWithRoom(): Login {
    const found = this.#logins.find(({ sessions }) => sessions < sessionsPerLogin);
    if (found) return found;
    // A shared login that the user has open comes first: it may have taken a password, which we cannot ask for.
    const asConfigured = !this.#canShare || (this.#logins.length === 0 && this.#control('check', undefined));
    const login = { sessions: 0, controlPath: asConfigured ? undefined : this.#newControlPath() };
    this.#logins.push(login);
    return login;
  }

  #newControlPath(): string {
    if (!this.#folder) {
      this.#folder = privateFolder();
      process.once('exit', this.reset);
    }
    return path.join(this.#folder, String(this.#logins.length));
  }

  /** A control socket exists from the moment its login succeeds until that ends. */
  async #awaitTurn(connection: Duplex, controlPath: string): Promise<void> {
    while (!connection.destroyed && !fs.existsSync(controlPath)) {
      const leader = this.#leader;
      if (!leader || leader.connection.destroyed || fs.existsSync(leader.controlPath)) {
        this.#leader = { connection, controlPath };
        connection.once('answered', () => {
          if (this.#leader?.connection === connection) this.#leader = undefined;
        });
        return;
      }
      await sleep(10);
    }
  }

  #control(command: 'check' | 'exit', controlPath: string | undefined): boolean {
    const args = ['-O', command, ...sshArguments(this.#target, controlPath)];
    return spawnSync('ssh', args, { env: this.#env, stdio: 'ignore', timeout: 500 }).status === 0;
  }
}

function privateFolder(): string {
  const usable = os.tmpdir().length < longestTemporaryFolder && /^[\w/.-]+$/.test(os.tmpdir());
  return fs.mkdtempSync(path.join(usable ? os.tmpdir() : '/tmp', 'devwatch-ssh-'));
}
