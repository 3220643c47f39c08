// A real terminal for the screen's tests, picture and benchmark: one tmux pane on a server of its own.
import { execFile } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';

export class Tmux {
  #folder = fs.mkdtempSync(path.join(os.tmpdir(), 'dwtmux'));
  #env;

  /** @param {NodeJS.ProcessEnv} env */
  constructor(env) {
    this.#env = { ...env, TMUX: undefined };
  }

  /**
   * @param {string[]} command A program and at least one argument, which tmux then runs without a shell.
   * @param {{ cwd: string, columns: number, rows: number }} options
   */
  async start(command, { cwd, columns, rows }) {
    await this.run('new-session', '-d', '-x', String(columns), '-y', String(rows), '-c', cwd, ...command);
  }

  /** @param {string[]} args @returns {Promise<string>} */
  async run(...args) {
    const server = ['-u', '-f', os.devNull, '-S', path.join(this.#folder, 'socket')];
    return (await promisify(execFile)('tmux', [...server, ...args], { env: this.#env })).stdout;
  }

  /** @param {string[]} keys By tmux's names, such as `Tab` or `C-c`. */
  async press(...keys) {
    await this.run('send-keys', ...keys);
  }

  /** @param {string} line */
  async enter(line) {
    await this.run('send-keys', '-l', `${line}\r`);
  }

  /** @param {number} columns @param {number} rows */
  async resize(columns, rows) {
    await this.run('resize-window', '-x', String(columns), '-y', String(rows));
  }

  /** @param {{ colours?: boolean }} [options] @returns {Promise<string>} */
  text({ colours = false } = {}) {
    return this.run('capture-pane', '-p', ...(colours ? ['-e'] : []));
  }

  /** @param {string} format Such as `#{pane_pid}`. @returns {Promise<string>} */
  async ask(format) {
    return (await this.run('display-message', '-p', format)).trim();
  }

  /**
   * Waits until the screen matches.
   * @param {RegExp} pattern
   * @param {{ everyMs?: number }} [options]
   * @returns {Promise<string>}
   */
  async shows(pattern, { everyMs = 50 } = {}) {
    const deadline = Date.now() + 60_000;
    for (;;) {
      const text = await this.text();
      if (pattern.test(text)) return text;
      if (Date.now() > deadline) throw new Error(`the screen never showed ${pattern}:\n${text}`);
      await sleep(everyMs);
    }
  }

  async close() {
    // The server is gone already where its only program has ended.
    await this.run('kill-server').catch(() => {});
    fs.rmSync(this.#folder, { recursive: true, force: true });
  }
}
