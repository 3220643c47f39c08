import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { onTestFinished } from 'vitest';

/** A temporary folder that lasts as long as the current test. */
export class Folder {
  readonly dir = fs.realpathSync.native(fs.mkdtempSync(path.join(os.tmpdir(), 'dwtest')));

  constructor(files: Record<string, string | Buffer> = {}) {
    onTestFinished(() => fs.rmSync(this.dir, { recursive: true, force: true }));
    for (const [file, content] of Object.entries(files)) this.write(file, content);
  }

  at(file: string) {
    return path.join(this.dir, file);
  }

  read(file: string) {
    return fs.readFileSync(this.at(file), 'utf8');
  }

  write(file: string, content: string | Buffer) {
    fs.mkdirSync(path.dirname(this.at(file)), { recursive: true });
    fs.writeFileSync(this.at(file), content);
  }

  remove(file: string) {
    fs.rmSync(this.at(file), { recursive: true });
  }

  rename(from: string, to: string) {
    fs.renameSync(this.at(from), this.at(to));
  }
}
