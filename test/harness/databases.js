// Debian's PostgreSQL and SQLite, as an image for an engine that reaches no registry.
import path from 'node:path';
import { cache, ensureRoot, importRoot } from './debian.js';

const root = path.join(cache, 'databases');

/** The largest parts that no test needs. PostgreSQL loads LLVM only to compile expensive queries. */
const excluded = [
  './var/lib/apt',
  './var/lib/postgresql/*',
  './usr/share/doc',
  './usr/share/locale',
  'libLLVM*',
  'libz3*',
];

/** Gives the selected engine an image with `sqlite3`, the user `postgres`, and the server in /usr/lib/postgresql. */
export function databasesImage() {
  ensureRoot(root, 'postgresql sqlite3', 'PostgreSQL and SQLite');
  return importRoot(root, { repository: 'devwatch-test-databases', excluded });
}
