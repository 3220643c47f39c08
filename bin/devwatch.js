#!/usr/bin/env node
// This file keeps to syntax that Node 12 reads, so that an old Node gets as far as the message. The package.json beside
// it makes it CommonJS, which starts sooner than an ES module.
// biome-ignore-all lint/style/useNodejsImportProtocol: early Node 12 does not know the prefix
const { existsSync } = require('fs');
const path = require('path');

const root = path.dirname(__dirname);
const launcher = path.join(root, 'dist', 'launcher.cjs');
const [major, minor] = process.versions.node.split('.').map(Number);

function refuse(cause, fix) {
  console.error(`${cause}\n  ${fix}`);
  process.exitCode = 1;
}

if (major < 20 || (major === 20 && minor < 19)) {
  refuse(`devwatch needs Node 20.19 or later, and this is ${process.versions.node}`, 'install a newer Node');
} else if (!existsSync(launcher)) {
  refuse('devwatch has not been built', `run  npm ci  in ${root}`);
} else {
  require(launcher);
}
