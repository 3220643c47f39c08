// Debian's Go toolchain, as an image for an engine that reaches no registry.
import path from 'node:path';
import { cache, ensureRoot, importRoot } from './debian.js';

const root = path.join(cache, 'go');

const excluded = ['./var/lib/apt', './usr/share/doc', './usr/share/locale', './usr/share/go-*/test', 'testdata'];

/** Gives the selected engine an image with `go` and `curl`. It has no C compiler, and its build cache is empty. */
export function goImage(env = process.env) {
  ensureRoot(root, 'golang-go curl', 'Go');
  return importRoot(root, { repository: 'devwatch-test-go', env, excluded });
}
