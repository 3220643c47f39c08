import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { bin, prepareCheckout } from '../test/harness/checkout.js';
import { removeProject } from '../test/harness/leftovers.js';
import { howToGetAnEngine, provideEngine } from '../test/harness/provide.js';
import { atEnd } from '../test/harness/script.js';
import { Tmux } from './tmux.js';

/**
 * Runs devwatch in tmux on a temporary copy of a project in fixtures/, until the script ends.
 * @param {string} fixture
 * @param {{ columns: number, rows: number }} size
 * @param {Record<string, string>} [files] Added to the copy.
 */
export async function runOnScreen(fixture, size, files = {}) {
  prepareCheckout();
  const engine = await provideEngine({ local: true });
  if (!engine) throw new Error(`This needs a Docker engine.\n${howToGetAnEngine}`);
  const scratch = fs.mkdtempSync(path.join(os.tmpdir(), fixture));
  const project = path.basename(scratch).toLowerCase();
  const dir = path.join(scratch, project);
  atEnd(() => fs.rmSync(scratch, { recursive: true, force: true }));
  atEnd(() => removeProject(engine, project));
  fs.cpSync(new URL(`../fixtures/${fixture}`, import.meta.url), dir, { recursive: true });
  const write = (file, content) => fs.writeFileSync(path.join(dir, file), content);
  for (const [file, content] of Object.entries(files)) write(file, content);

  const terminal = new Tmux({ ...process.env, NO_COLOR: '', XDG_STATE_HOME: path.join(scratch, 'state') });
  atEnd(() => terminal.close());
  await terminal.start([process.execPath, bin, '-p', project], { cwd: dir, ...size });
  await terminal.shows(/all in sync/);
  return { engine, project, terminal, write };
}
