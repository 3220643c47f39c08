// Loads the bundle with the compiled code that the build saved beside it, so that a start compiles nothing.
// Node's own compile cache does the same, but only from version 22.
const fs = require('node:fs');
const { enableCompileCache } = require('node:module');
const path = require('node:path');
const { pathToFileURL } = require('node:url');
const { Script } = require('node:vm');

const dist = path.join(__dirname, '../dist');
const filename = path.join(dist, 'main.cjs');
/** Compiled code suits one Node on one kind of machine. */
const codeFile = path.join(dist, `main-${process.version}-${process.platform}-${process.arch}.code`);

function compile(cachedData) {
  return new Script(`(function (exports) {${fs.readFileSync(filename, 'utf8')}})`, { filename, cachedData });
}

/**
 * A resizable buffer has pages of its own. An ordinary one of this size, once freed, teaches glibc to keep megabytes of
 * free memory for the rest of the run.
 */
function readCode() {
  const fd = fs.openSync(codeFile, 'r');
  const { size } = fs.fstatSync(fd);
  const code = new Uint8Array(new ArrayBuffer(size, { maxByteLength: size }), 0, size);
  const read = fs.readSync(fd, code);
  fs.closeSync(fd);
  return code.subarray(0, read);
}

function load() {
  if (!fs.existsSync(codeFile)) {
    enableCompileCache?.();
    return require(filename);
  }
  const bundle = {};
  compile(readCode()).runInThisContext()(bundle);
  return bundle;
}

exports.run = () => load().main(require, pathToFileURL(path.join(dist, 'renderer.js')).href);

/** V8 drops code that does not suit it without a word, so a test asks. */
exports.takesCompiledCode = () => !compile(readCode()).cachedDataRejected;

exports.saveCompiledCode = () => {
  const { setFlagsFromString } = require('node:v8');
  // V8 saves only the functions that it has compiled, and accepts them only under the flags that they were saved with.
  setFlagsFromString('--no-lazy');
  const script = compile();
  setFlagsFromString('--lazy');
  fs.writeFileSync(codeFile, script.createCachedData());
};
