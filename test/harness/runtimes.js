// Real runtimes and reloaders from Debian's and npm's packages, as an image for an engine that reaches no registry.
import { hash } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { cache, ensureRoot, importRoot, isRootOnDebian, run } from './debian.js';

const release = 'trixie';
const debianPackages = [
  ...['nodejs', 'python-is-python3', 'python3-flask', 'python3-django', 'python3-watchfiles', 'uvicorn', 'gunicorn'],
  ...['php-cli', 'php-fpm', 'nginx', 'make', 'curl'],
];
const npmPackages = ['nodemon@3', 'npm@10', 'typescript@5', 'vite@7'];

/** Named after its contents, so that a new list is a new install. */
const root = path.join(
  cache,
  `runtimes-${hash('sha1', [release, ...debianPackages, ...npmPackages].join()).slice(0, 8)}`,
);

/** For `skipIf`. In CI such a test runs all the same, and fails. */
export const lacksRuntimes = !isRootOnDebian && !process.env.CI;

function finishInstall(draft) {
  run('chroot', draft, 'useradd', '--create-home', '--uid', '1000', 'app');
  run('npm', 'install', '--global', '--prefix', path.join(draft, 'usr/local'), ...npmPackages);
  for (const unused of ['var/lib/apt/lists', 'usr/share/doc', 'usr/share/locale', 'usr/share/man']) {
    fs.rmSync(path.join(draft, unused), { recursive: true, force: true });
  }
}

/**
 * Gives the selected engine an image with node, npm, nodemon, tsc, vite, python, flask, django-admin, uvicorn, gunicorn,
 * php, php-fpm, nginx, make and curl, and the user `app`. Its name is new each time, and `remove` takes it off the engine.
 */
export async function runtimesImage(env = process.env) {
  ensureRoot(root, debianPackages.join(' '), 'Node, Python, PHP and their reloaders', finishInstall);
  return importRoot(root, { repository: 'devwatch-test-runtimes', env });
}
