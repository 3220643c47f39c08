#!/usr/bin/env node
// This file keeps to syntax that Node 12 reads, so that an old Node gets as far as the message.
// biome-ignore-all lint/style/useNodejsImportProtocol: early Node 12 does not know the prefix
import { existsSync } from 'fs';
import { createRequire } from 'module';
import { fileURLToPath } from 'url';

const main = new URL('../dist/main.cjs', import.meta.url);
const [major, minor] = process.versions.node.split('.').map(Number);

function refuse(cause, wayOut) {
  console.error(`${cause}\n  ${wayOut}`);
  process.exitCode = 1;
}

if (major < 20 || (major === 20 && minor < 19)) {
  refuse(`devwatch needs Node 20.19 or later, and this is ${process.versions.node}`, 'install a newer Node');
} else if (!existsSync(main)) {
  refuse('devwatch has not been built', `run  npm ci  in ${fileURLToPath(new URL('..', import.meta.url))}`);
} else {
  const require = createRequire(import.meta.url);
  require('./program.cjs').run();
  require('./idle-memory.cjs').shrinkWhenIdle();
}
