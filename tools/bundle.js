// Bundles the CLI into dist/. Each lazy import becomes a chunk, so a command loads only what it uses.
import { rmSync, writeFileSync } from 'node:fs';
import { build } from 'esbuild';
import { checkout } from './dependencies.js';
import { licencesOf } from './licences.js';

/**
 * What dockerode and ink import for features that devwatch never reaches. Left in, ssh2, gRPC and protobufjs alone
 * would take longer to load than all the rest.
 */
const unreached = [
  {
    importer: /[\\/]dockerode[\\/]/,
    filter: /^(docker-modem|tar-fs|zlib|@balena\/dockerignore|\.\/session|\.\/buildkit)$/,
  },
  { importer: /[\\/]ink[\\/]/, filter: /^\.\/devtools\.js$/ },
];

const leaveOutUnreached = {
  name: 'leave-out-unreached',
  setup(bundler) {
    for (const { importer, filter } of unreached) {
      bundler.onResolve({ filter }, (found) =>
        importer.test(found.importer) ? { path: found.path, namespace: 'unreached' } : undefined,
      );
    }
    bundler.onLoad({ filter: /./, namespace: 'unreached' }, () => ({ contents: 'module.exports = {};' }));
  },
};

rmSync(`${checkout}dist`, { recursive: true, force: true });
const { metafile } = await build({
  absWorkingDir: checkout,
  entryPoints: ['src/cli/main.ts'],
  outdir: 'dist',
  bundle: true,
  splitting: true,
  minify: !process.env.DEVWATCH_READABLE,
  legalComments: 'none',
  metafile: true,
  platform: 'node',
  format: 'esm',
  target: 'node20.19',
  define: { 'process.env.NODE_ENV': '"production"' },
  plugins: [leaveOutUnreached],
  banner: {
    js: "import { createRequire as bundleRequire } from 'node:module'; const require = bundleRequire(import.meta.url);",
  },
  logLevel: 'warning',
});
writeFileSync(`${checkout}dist/LICENSES.txt`, licencesOf(metafile, checkout));
