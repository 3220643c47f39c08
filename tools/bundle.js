// Bundles the CLI into dist/main.cjs, and the thread that draws the screen into dist/renderer.js.

import { createHash } from 'node:crypto';
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { isBuiltin } from 'node:module';
import { build } from 'esbuild';
import { checkout } from './dependencies.js';
import { licencesOf } from './licences.js';

/** Makes an empty module of what matches `filter`, where a file that matches `importer` imports it. */
function leaveOut(importer, filter) {
  return {
    name: 'leave-out',
    setup(bundler) {
      bundler.onResolve({ filter }, (found) =>
        importer.test(found.importer) ? { path: found.path, namespace: 'left-out' } : undefined,
      );
      bundler.onLoad({ filter: /./, namespace: 'left-out' }, () => ({ contents: 'module.exports = {};' }));
    },
  };
}

/** A script cannot import. This also puts off loading each of Node's modules until the code that uses it is needed. */
const requireBuiltins = {
  name: 'require-builtins',
  setup(bundler) {
    bundler.onResolve({ filter: /^[a-z]/ }, ({ path, kind }) =>
      isBuiltin(path) && kind !== 'require-call' ? { path, namespace: 'builtin' } : undefined,
    );
    // As a CommonJS module it would be copied, a getter for each export, into every file that imports it.
    bundler.onLoad({ filter: /./, namespace: 'builtin' }, async ({ path }) => {
      const names = Object.keys(await import(path)).filter((name) => name !== 'default');
      const named = names.map((name) => `export const ${name} = /* @__PURE__ */ (() => $module.${name})();`);
      return { contents: [`const $module = require('${path}');`, 'export default $module;', ...named].join('\n') };
    });
  },
};

const common = {
  absWorkingDir: checkout,
  outdir: 'dist',
  bundle: true,
  minify: !process.env.DEVWATCH_READABLE,
  // Node prints the whole line of an uncaught error.
  lineLimit: 200,
  legalComments: 'none',
  metafile: true,
  platform: 'node',
  format: 'esm',
  target: 'node20.19',
  define: { 'process.env.NODE_ENV': '"production"' },
  logLevel: 'warning',
};

/** One function, which src/cli/launcher.ts calls. A module that is imported lazily still runs only when it is asked for. */
const main = {
  ...common,
  entryPoints: ['src/cli/main.ts'],
  outExtension: { '.js': '.cjs' },
  banner: { js: "(async function (require, rendererUrl) { 'use strict';" },
  footer: { js: '})' },
  // The renderer starts its thread from its own URL, and nothing else asks for one.
  define: { ...common.define, 'import.meta.url': 'rendererUrl' },
  plugins: [
    // Left in, dockerode's ssh2, gRPC and protobufjs would take longer to load than all the rest.
    leaveOut(/[\\/]dockerode[\\/]/, /^(docker-modem|tar-fs|zlib|@balena\/dockerignore|\.\/session|\.\/buildkit)$/),
    requireBuiltins,
  ],
};

const renderer = {
  ...common,
  entryPoints: ['src/ui/screen/renderer.ts'],
  banner: {
    js: "import { createRequire as bundleRequire } from 'node:module'; const require = bundleRequire(import.meta.url);",
  },
  plugins: [leaveOut(/[\\/]ink[\\/]/, /^\.\/devtools\.js$/)],
};

rmSync(`${checkout}dist`, { recursive: true, force: true });
const built = await Promise.all([build(main), build(renderer)]);
const outputs = built.flatMap(({ metafile }) => Object.values(metafile.outputs));
writeFileSync(`${checkout}dist/LICENSES.txt`, licencesOf(outputs));

const bundleInfo = {
  hash: createHash('sha256')
    .update(readFileSync(`${checkout}dist/main.cjs`))
    .digest('hex')
    .slice(0, 16),
  commands: readdirSync(`${checkout}src/cli/commands`).map((file) => file.replace(/\.ts$/, '')),
};
await build({
  ...common,
  entryPoints: ['src/cli/launcher.ts'],
  outExtension: { '.js': '.cjs' },
  format: 'cjs',
  define: { bundleInfo: JSON.stringify(bundleInfo) },
  plugins: [requireBuiltins],
});
