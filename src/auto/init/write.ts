import fs from 'node:fs';
import path from 'node:path';
import { codeOf, explanationOf, Failure } from '../../events/failure.ts';
import { realPath, shownFrom } from '../../host/paths.ts';
import { renameWithRetrySync } from '../../host/rename.ts';

/** Replaces files, each in one step and only once all are staged. Links, modes and owners are kept. */
export function replaceFiles(files: Map<string, Buffer>): void {
  const staged = new Map<string, string>();
  let current = '';
  try {
    for (const [file, bytes] of files) {
      current = file;
      const real = realPath(file);
      fs.accessSync(real, fs.constants.W_OK);
      const { mode, uid, gid } = fs.statSync(real);
      const copy = path.join(path.dirname(real), `.${path.basename(real)}.${process.pid}~`);
      staged.set(copy, real);
      fs.writeFileSync(copy, bytes, { mode, flag: 'wx' });
      fs.chmodSync(copy, mode);
      if (process.getuid?.() === 0) fs.chownSync(copy, uid, gid);
    }
    for (const [copy, real] of staged) {
      current = real;
      renameWithRetrySync(copy, real);
    }
  } catch (cause) {
    for (const copy of staged.keys()) fs.rmSync(copy, { force: true });
    throw new Failure(
      `cannot write ${shownFrom(process.cwd(), current)} (${codeOf(cause) ?? explanationOf(cause).message})`,
      {
        hint: 'check the permissions of the file and its folder, or run "devwatch init" and add the rules by hand',
        cause,
      },
    );
  }
}
