import fs from 'node:fs';
import path from 'node:path';
import { checkout } from './dependencies.js';

/** The folders of the packages whose code reached the bundle, from the outputs in esbuild's metafiles. */
function bundledPackages(outputs) {
  const inputs = outputs.flatMap((output) => Object.entries(output.inputs));
  const folders = inputs.map(([file, { bytesInOutput }]) =>
    bytesInOutput > 0 ? /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(file)?.[0] : undefined,
  );
  return [...new Set(folders)].filter(Boolean).sort();
}

/** For a package that only names this licence. Its terms are those of our own. */
function mitLicence(holder) {
  const own = fs.readFileSync(path.join(checkout, 'LICENSE'), 'utf8');
  return `Copyright (c) ${holder}\n\n${own.slice(own.indexOf('Permission is hereby')).trim()}`;
}

function noticeOf(folder) {
  const { name, version, license, author } = JSON.parse(fs.readFileSync(path.join(folder, 'package.json'), 'utf8'));
  const texts = fs
    .readdirSync(folder)
    .filter((file) => /^(licen[cs]e|notice|copying)/i.test(file))
    .map((file) => fs.readFileSync(path.join(folder, file), 'utf8').trim());
  if (texts.length === 0 && license === 'MIT')
    texts.push(mitLicence(author?.name ?? author ?? `the authors of ${name}`));
  if (texts.length === 0) throw new Error(`${name} ships no licence text, so it cannot be bundled`);
  return [`${name} ${version} (${license ?? 'see below'})`, ...texts].join('\n\n');
}

/** The licence texts of everything in the bundle. */
export function licencesOf(outputs) {
  const notices = new Set(bundledPackages(outputs).map((folder) => noticeOf(path.join(checkout, folder))));
  return `${['devwatch includes these packages.', ...notices].join(`\n\n${'-'.repeat(80)}\n`)}\n`;
}
