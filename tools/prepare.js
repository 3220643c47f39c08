// Runs after `npm ci`, before `npm pack`, and in npm's temporary clone during an install from git.
//
// npm prepares such a clone with a second `npm install`, which inherits --global. That one fetches no dependencies,
// and turns the package's global folder into a link to the clone, which npm is about to delete. Both are mended here.
import fs from 'node:fs';
import path from 'node:path';
import { checkout, ensureDependencies } from './dependencies.js';

function unlinkTemporaryClone() {
  const prefix = process.env.npm_config_global_prefix;
  // A link to any other folder is wanted: `npm link` makes one.
  if (!prefix || !/_cacache[\\/]tmp[\\/]git-clone/.test(checkout)) return;
  const installed = path.join(prefix, process.platform === 'win32' ? '' : 'lib', 'node_modules/devwatch');
  if (!fs.existsSync(installed) || fs.realpathSync(installed) !== fs.realpathSync(checkout)) return;
  fs.unlinkSync(installed);
  fs.mkdirSync(installed);
}

unlinkTemporaryClone();
ensureDependencies();
await import('./bundle.js');
