import fs from 'node:fs';
import path from 'node:path';

/** The folders of the packages whose code reached the bundle, from esbuild's metafile. */
function bundledPackages(metafile) {
  const inputs = Object.values(metafile.outputs).flatMap((output) => Object.entries(output.inputs));
  const folders = inputs.map(([file, { bytesInOutput }]) =>
    bytesInOutput > 0 ? /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(file)?.[0] : undefined,
  );
  return [...new Set(folders)].filter(Boolean).sort();
}

function noticeOf(folder) {
  const { name, version, license, author } = JSON.parse(fs.readFileSync(path.join(folder, 'package.json'), 'utf8'));
  const texts = fs
    .readdirSync(folder)
    .filter((file) => /^(licen[cs]e|notice|copying)/i.test(file))
    .map((file) => fs.readFileSync(path.join(folder, file), 'utf8').trim());
  if (!license && texts.length === 0) throw new Error(`${name} names no licence, so it cannot be bundled`);
  const withoutText = `By ${author?.name ?? author ?? 'its authors'}. The package ships no licence text.`;
  return [`${name} ${version} (${license ?? 'see below'})`, ...(texts.length > 0 ? texts : [withoutText])].join('\n\n');
}

/** The licence texts of everything in the bundle. */
export function licencesOf(metafile, root) {
  const notices = new Set(bundledPackages(metafile).map((folder) => noticeOf(path.join(root, folder))));
  return `${['devwatch includes these packages.', ...notices].join(`\n\n${'-'.repeat(80)}\n`)}\n`;
}
