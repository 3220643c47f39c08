import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { fileURLToPath } from 'node:url';

export const checkout = fileURLToPath(new URL('..', import.meta.url));

function readJson(...parts) {
  const file = path.join(checkout, ...parts);
  return fs.existsSync(file) ? JSON.parse(fs.readFileSync(file, 'utf8')) : undefined;
}

function isInstalled() {
  return Object.entries(readJson('package-lock.json').packages).every(
    ([folder, { version, optional }]) => !folder || optional || readJson(folder, 'package.json')?.version === version,
  );
}

/** Runs `npm ci` unless node_modules already holds what the lock file names. */
export function ensureDependencies() {
  if (isInstalled()) return;
  console.error('Installing the dependencies with npm ci.');
  // An outer npm's flags reach this one through the environment, so each that matters is set back.
  const flags = '--global=false --location=project --dry-run=false --include=dev --include=optional';
  const command = `npm ci ${flags} --ignore-scripts --prefer-offline --no-audit --no-fund`;
  const { status } = spawnSync(command, { cwd: checkout, shell: true, stdio: ['ignore', 2, 2] });
  if (status !== 0) process.exit(status ?? 1);
}
