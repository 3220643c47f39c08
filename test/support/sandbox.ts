import { type ChildProcess, execFile, spawn } from 'node:child_process';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, onTestFailed, onTestFinished } from 'vitest';
import { Folder } from './folder.ts';

export const bin = fileURLToPath(new URL('../../bin/devwatch.js', import.meta.url));

/** A devwatch process and what it has printed. */
export class Running {
  stdout = '';
  stderr = '';
  ended = false;
  readonly exit: Promise<number | null>;

  constructor(readonly child: ChildProcess) {
    child.stdout?.setEncoding('utf8').on('data', (text) => {
      this.stdout += text;
    });
    child.stderr?.setEncoding('utf8').on('data', (text) => {
      this.stderr += text;
    });
    this.exit = new Promise((resolve) => {
      child.on('close', (code) => {
        this.ended = true;
        resolve(code);
      });
    });
  }

  /** The JSON events so far, of one type or of all. */
  events(type?: string) {
    const all = this.stdout
      .split('\n')
      .slice(0, -1)
      .map((line) => JSON.parse(line));
    return type ? all.filter((event) => event.type === type) : all;
  }

  stop(signal: NodeJS.Signals = 'SIGINT') {
    this.child.kill(signal);
    return this.exit;
  }
}

/** A Compose project on the real engine. Whatever it made there is removed when the test ends. */
export class Sandbox extends Folder {
  readonly name = path.basename(this.dir).toLowerCase();
  readonly state = new Folder();
  readonly env: NodeJS.ProcessEnv = { ...process.env, XDG_STATE_HOME: this.state.dir, PWD: this.dir };
  /** What only devwatch sees, such as another way to the engine. */
  devwatchEnv: NodeJS.ProcessEnv = {};
  node = process.execPath;
  bin = bin;
  readonly #running: Running[] = [];

  constructor(files?: Record<string, string | Buffer>) {
    super(files);
    onTestFinished(() => this.#dispose());
  }

  define(services: object, rest: object = {}) {
    this.write('compose.yaml', JSON.stringify({ services, ...rest }, null, 1));
  }

  run(command: string, args: string[], env = this.env) {
    return new Promise<{ code: number; stdout: string; stderr: string }>((resolve) => {
      execFile(command, args, { cwd: this.dir, env, maxBuffer: 1 << 28 }, (error, stdout, stderr) =>
        resolve({ code: error ? Number(error.code) || 1 : 0, stdout, stderr }),
      );
    });
  }

  devwatch(...args: string[]) {
    return this.run(this.node, [this.bin, ...args], { ...this.env, ...this.devwatchEnv });
  }

  async docker(...args: string[]) {
    const { code, stdout, stderr } = await this.run('docker', args);
    if (code !== 0) throw new Error(`docker ${args.join(' ')}: ${stderr}`);
    return stdout.trim();
  }

  launch(...args: string[]) {
    const env = { ...this.env, ...this.devwatchEnv };
    const running = new Running(spawn(this.node, [this.bin, ...args], { cwd: this.dir, env }));
    this.#running.push(running);
    onTestFailed(() => console.log(`devwatch ${args.join(' ')}\n${(running.stdout + running.stderr).slice(-20_000)}`));
    return running;
  }

  /** Starts a watcher with JSON output and waits until it is ready. */
  async watch(...args: string[]) {
    const running = this.launch('--ui', 'json', ...args);
    await expect.poll(() => running.ended || running.events('ready').length > 0, { timeout: 120_000 }).toBe(true);
    if (running.ended) throw new Error(`devwatch ended:\n${running.stdout}${running.stderr}`);
    return running;
  }

  ids(service = 'web') {
    return this.#list('ps', '-aq', '--filter', `label=com.docker.compose.service=${service}`);
  }

  async id(service = 'web') {
    return (await this.ids(service))[0] ?? 'none';
  }

  async inspect(service = 'web') {
    return JSON.parse(await this.docker('inspect', await this.id(service)))[0];
  }

  /** What a script prints in the service's container, or null where it fails. */
  async shell(script: string, service = 'web') {
    const { code, stdout } = await this.run('docker', ['exec', await this.id(service), 'sh', '-c', script]);
    return code === 0 ? stdout.trim() : null;
  }

  /** Waits until a script prints this. */
  prints(script: string, expected: string, service = 'web') {
    return expect.poll(() => this.shell(script, service), { message: script }).toBe(expected);
  }

  async #list(...args: string[]) {
    const found = await this.docker(...args, '--filter', `label=com.docker.compose.project=${this.name}`);
    return found.split('\n').filter(Boolean);
  }

  async #dispose() {
    await Promise.all(this.#running.map((running) => running.stop('SIGKILL')));
    const drop = async (list: string[], remove: string[]) => {
      const found = await this.#list(...list);
      if (found.length > 0) await this.run('docker', [...remove, ...new Set(found)]);
    };
    await drop(['ps', '-aq'], ['rm', '-fv']);
    await Promise.all([
      drop(['network', 'ls', '-q'], ['network', 'rm']),
      drop(['volume', 'ls', '-q'], ['volume', 'rm']),
      drop(['images', '-q'], ['rmi', '-f']),
    ]);
  }
}
