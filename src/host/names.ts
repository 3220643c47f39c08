// A Linux container allows file names that the host may refuse, or may take for another file's.
import { hash } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { localHost } from './paths.ts';
import { type System, thisSystem } from './system.ts';

/** Node can create files with these names, but most other Windows programs can neither open nor delete them. */
const windowsDevice = /^(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[0-9\u00b9\u00b2\u00b3]) *(\.|$)/i;
const forbiddenOnWindows = /[<>:"\\|?*]|[^ -\uffff]/;
const longestName = 255;

function problemWithName(name: string, system: System): string | undefined {
  if (['', '.', '..'].includes(name) || name.includes('\0')) return 'its name is not valid on the host';
  // Node decodes bytes that are not UTF-8 to this character, so the real name is unknown.
  if (name.includes('\uFFFD')) return 'its name is not valid UTF-8';
  if (system !== 'windows') return undefined;
  const [character] = forbiddenOnWindows.exec(name) ?? [];
  if (character) return `Windows does not allow ${JSON.stringify(character)} in a name`;
  if (/[. ]$/.test(name)) return 'Windows does not allow a name that ends in a dot or a space';
  const [, device] = windowsDevice.exec(name) ?? [];
  return device && `Windows reserves the name ${device.toUpperCase()} for a device`;
}

/** Why the host cannot have a file at this relative path, which has forward slashes. Undefined if it can. */
export function illegalNameReason(relative: string, system: System = thisSystem): string | undefined {
  const names = relative === '' ? [] : relative.split('/');
  return names.map((name) => problemWithName(name, system)).find(Boolean);
}

/** Equal for names that a file system which ignores case and Unicode normalisation takes for the same. */
export function foldedName(name: string): string {
  return name.normalize('NFC').toUpperCase().toLowerCase();
}

/**
 * The existing path, relative to `root`, that the host would confuse with `relative` or with a folder on the way to it:
 * `Same.txt` for `same.txt`, or `Lib` for `lib/a.js`. Undefined if there is none. The file system is asked, because
 * macOS volumes come in both kinds and Linux can mount a Windows drive.
 */
export function caseCollision(root: string, relative: string, system: System = thisSystem): string | undefined {
  const names = relative === '' ? [] : relative.split('/');
  for (const [depth, name] of names.entries()) {
    const parents = names.slice(0, depth);
    const folder = path.join(root, ...parents);
    if (system !== 'windows' && !exists(path.join(folder, name))) return undefined;
    const siblings = localHost.namesIn(folder);
    if (siblings.includes(name)) continue;
    const twin = siblings.find((sibling) => foldedName(sibling) === foldedName(name));
    return twin === undefined ? undefined : [...parents, twin].join('/');
  }
  return undefined;
}

function exists(file: string): boolean {
  try {
    return fs.lstatSync(file, { throwIfNoEntry: false }) !== undefined;
  } catch {
    return false;
  }
}

/**
 * A relative path under which a container's file can be stored on this host. A name that is illegal, too long, or
 * taken by a name in another case gets a hash of itself before its extension: `a?b.txt` becomes `a_b~1c3f09aa.txt`.
 * Create each file before asking for the next path under the same `root`.
 */
export function storablePath(root: string, relative: string, system: System = thisSystem): string {
  const stored: string[] = [];
  for (const name of relative.split('/').filter(Boolean)) {
    const isUsable =
      problemWithName(name, system) === undefined &&
      Buffer.byteLength(name) <= longestName &&
      caseCollision(path.join(root, ...stored), name, system) === undefined;
    stored.push(isUsable ? name : substituteFor(name));
  }
  return stored.join('/');
}

function substituteFor(name: string): string {
  const [extension = ''] = /(?<=.)\.\w{1,10}$/.exec(name) ?? [];
  const stem = name.slice(0, name.length - extension.length).replace(/[^\p{L}\p{N}_-]/gu, '_');
  return `${[...stem].slice(0, 50).join('')}~${hash('sha256', name).slice(0, 8)}${extension}`;
}

/** Whether the system's usual file system opens a file by its name in any case. */
export function usuallyIgnoresCase(system: System = thisSystem): boolean {
  return system !== 'linux';
}
