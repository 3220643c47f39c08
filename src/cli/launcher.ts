// Runs dist/main.cjs with V8's code cache, which saves a command about a third of its CPU time. The first run of each
// command writes the functions that it compiled to the user's cache folder. Node's own compile cache cannot replace
// this: it needs Node 22, and one cache for all commands takes longer to load.
import fs from 'node:fs';
import path from 'node:path';
import { pathToFileURL } from 'node:url';
import { Script } from 'node:vm';
import { cacheFolder } from '../host/variables.ts';

/** The bundler fills this in. V8 tells two scripts apart only by their length, so the hash is part of the file's name. */
declare const bundleInfo: { hash: string; commands: string[] };

/** A watcher may be killed, and V8 drops the functions that it has not run for long, so its cache is saved early too. */
const earlySaveMs = 2000;
const keepMs = 14 * 24 * 3600 * 1000;

const words = process.argv.slice(2);
const command = words.find((word) => bundleInfo.commands.includes(word)) ?? 'watch';
const folder = path.join(cacheFolder(process.env), 'code');
const cacheFile = path.join(folder, `${bundleInfo.hash}-${process.version}-${process.arch}-${command}`);

function readCache(): Buffer | undefined {
  try {
    // Under `sudo`, the folder may be another user's, whose code must not run as root.
    const isOwn = fs.statSync(cacheFile).uid === (process.getuid?.() ?? 0);
    return isOwn ? fs.readFileSync(cacheFile) : undefined;
  } catch {
    return undefined;
  }
}

function discardCache(): void {
  try {
    fs.rmSync(cacheFile);
  } catch {
    // Another run has removed it, or the folder is read-only.
  }
}

function saveCache(script: Script): void {
  try {
    fs.mkdirSync(folder, { recursive: true, mode: 0o700 });
    const code = script.createCachedData();
    // Of two first runs at once, such as the two processes of `devwatch -d`, the one that compiled more wins.
    if (code.length <= (fs.statSync(cacheFile, { throwIfNoEntry: false })?.size ?? 0)) return;
    fs.writeFileSync(`${cacheFile}.${process.pid}`, code, { mode: 0o600 });
    fs.renameSync(`${cacheFile}.${process.pid}`, cacheFile);
    for (const file of fs.readdirSync(folder).map((name) => path.join(folder, name))) {
      if (Date.now() - fs.statSync(file).mtimeMs > keepMs) fs.rmSync(file);
    }
  } catch {
    // Without a cache, the next start is only slower.
  }
}

const filename = path.join(__dirname, 'main.cjs');
const cachedData = readCache();
const script = new Script(fs.readFileSync(filename, 'utf8'), { filename, cachedData });

// Help, and a run that fails, compile little of what the command needs.
if (
  (!cachedData || script.cachedDataRejected) &&
  !words.some((word) => /^(-h|--help|help|--version|complete)$/.test(word))
) {
  if (cachedData) discardCache();
  setTimeout(saveCache, earlySaveMs, script).unref();
  process.once('exit', (code) => code === 0 && saveCache(script));
}
script.runInThisContext()(require, pathToFileURL(path.join(__dirname, 'renderer.js')).href);
