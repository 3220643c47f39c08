import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { checkout, ensureDependencies } from '../../tools/dependencies.js';

export const bin = path.join(checkout, 'bin/devwatch.js');

/** Leaves the dependencies installed and dist/ as new as the sources. */
export function prepareCheckout() {
  ensureDependencies();
  execFileSync(process.execPath, [path.join(checkout, 'tools/bundle.js')], { stdio: 'inherit' });
}

/** Imports a TypeScript file of the checkout, which Node 20 cannot do by itself. */
export async function importSource(file) {
  const { build } = await import('esbuild');
  const outfile = path.join(checkout, 'node_modules/.cache', `${process.pid}-${path.basename(file)}.mjs`);
  const options = { bundle: true, packages: 'external', platform: 'node', format: 'esm' };
  await build({ ...options, entryPoints: [path.join(checkout, file)], outfile });
  return import(pathToFileURL(outfile).href).finally(() => fs.rmSync(outfile));
}
