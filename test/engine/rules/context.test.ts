import { execFile } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { promisify } from 'node:util';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { parseDockerignore } from '../../../src/rules/dockerignore.ts';
import { Folder } from '../../support/folder.ts';

// IGNORE_CASES=2000 makes a long run, and IGNORE_SEED another one.
const cases = Number(process.env.IGNORE_CASES ?? 60);
const seed = Number(process.env.IGNORE_SEED ?? 1);
const casesPerBuild = 20;

const folders = ['', 'a/', 'a/b/', 'a/b/a/', 'a/.d/', 'b/', 'b/c++/', '[id]/', '(x|y)/', 'a b/'];
const names = ['f', 'ab', 'F', '.f', 'f.js', 'g.js', 'f.ts', '{f,g}', '!f', '$f', '^f', 'f*', 'é', '#f', 'f1'];
const files = folders.flatMap((folder, at) =>
  names.filter((_, n) => n < 5 || (n + at) % 3 === 0).map((name) => folder + name),
);

const common = fc.constantFrom('a', 'b', 'f', '*', '**', '*.js');
const odd = fc.constantFrom(
  ...[
    '.d',
    'c++',
    '(x|y)',
    'a b',
    '{f,g}',
    '$f',
    '^f',
    '^*',
    '!f',
    'é',
    '#f',
    'F',
    '.',
    '..',
    '.*',
    '*.{js,ts}',
    '@(f)',
  ],
  ...[
    '?',
    '??',
    'f*',
    '*b',
    'f.?s',
    '[a-f]',
    '[^a]',
    '[!f]*',
    '[id]',
    '[fg].js',
    '\\[id\\]',
    '[[]id]',
    'f\\*',
    '\\!f',
    'f\\d',
  ],
  ...['**.js', '**.?s', 'a**', '**b', 'a**f', '***', 'a[^x]f', 'a[.-0]b', 'c+*', '(*', '*|*', '{*', '$*'],
);
const pattern = fc
  .tuple(
    fc.constantFrom('', '', '', '!', '!', '/', './', '!/', '! ', ' '),
    fc.array(fc.oneof({ arbitrary: common, weight: 2 }, odd), { minLength: 1, maxLength: 3 }),
    fc.constantFrom('', '', '', '/', ' '),
  )
  .map(([before, parts, after]) => before + parts.join('/') + after)
  // Docker refuses an exception for the root, and with it the whole batch.
  .filter((line) => !(line.startsWith('!/') && path.posix.normalize(line.slice(1).trim()) === '/'));
const ignoreFiles = fc.sample(fc.array(pattern, { minLength: 1, maxLength: 7, size: 'max' }), { seed, numRuns: cases });

function listing(root, skips = (_folder) => false, folder = '') {
  return fs.readdirSync(path.join(root, folder), { withFileTypes: true }).flatMap((entry) => {
    const relative = folder + entry.name;
    if (!entry.isDirectory()) return [relative];
    return skips(relative) ? [] : listing(root, skips, `${relative}/`);
  });
}

const batches = Array.from({ length: Math.ceil(cases / casesPerBuild) }, (_, index) => index);

it.each(batches)('leaves out just what a real build does (batch %i)', async (batch) => {
  const lists = ignoreFiles.slice(batch * casesPerBuild, (batch + 1) * casesPerBuild);
  const folder = new Folder({
    'main/Dockerfile': `FROM scratch\n${lists.map((_, n) => `COPY --from=c${n} . /c${n}/\n`).join('')}`,
  });
  for (const [n, lines] of lists.entries()) {
    for (const file of files) folder.write(`c${n}/${file}`, '');
    folder.write(`c${n}/.dockerignore`, lines.join('\n'));
  }
  const contexts = lists.flatMap((_, n) => ['--build-context', `c${n}=${folder.at(`c${n}`)}`]);
  await promisify(execFile)('docker', ['build', '-q', ...contexts, '--output', folder.at('out'), folder.at('main')]);

  for (const [n, lines] of lists.entries()) {
    const ignored = parseDockerignore(lines.join('\n'), '.dockerignore');
    const walked = listing(folder.at(`c${n}`), (relative) => ignored.beneath(relative) === 'all');
    const built = fs.existsSync(folder.at(`out/c${n}`)) ? listing(folder.at(`out/c${n}`)) : [];
    expect.soft(walked.filter((file) => !ignored.matches(file)).sort(), JSON.stringify(lines)).toEqual(built.sort());
  }
});
