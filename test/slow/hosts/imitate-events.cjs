// Makes Node on Linux report the platform in IMITATED_PLATFORM, and deliver file events as that platform does.
const fs = require('node:fs');
const { syncBuiltinESMExports } = require('node:module');
const path = require('node:path');

const platform = process.env.IMITATED_PLATFORM;
const watchFolder = fs.watch;

/**
 * macOS delivers the first event at once, and later ones in groups 50 ms apart. This imitates the worst case, in which
 * each saved file falls into a group of its own.
 */
function inGroups(listener) {
  const waiting = [];
  let timer;
  const deliver = () => {
    const [first] = waiting;
    while (waiting.length > 0 && waiting[0].name === first.name) listener(waiting.shift().event, first.name);
    timer = first && setTimeout(deliver, 50).unref();
  };
  return (event, name) => {
    waiting.push({ event, name });
    if (!timer) deliver();
  };
}

/** Windows also reports a change of the folder for each change in it. */
function withFolderChanges(listener) {
  return (event, name) => {
    listener(event, name);
    if (path.dirname(name) !== '.') listener('change', path.dirname(name));
  };
}

/** One watch for a whole tree, which names each path from the top. */
function watchTree(top, listener) {
  const watchers = new Map();
  const forget = (relative) => {
    for (const [folder, watcher] of watchers) {
      if (folder === '' || !`${folder}/`.startsWith(`${relative}/`)) continue;
      watcher.close();
      watchers.delete(folder);
    }
  };
  const follow = (relative) => {
    const folder = path.join(top, relative);
    if (!fs.lstatSync(folder, { throwIfNoEntry: false })?.isDirectory()) return;
    const onEvent = (event, name) => {
      const changed = path.join(relative, name);
      // Linux reports a folder's chmod as a rename, and macOS as a change.
      const isChmod = watchers.has(changed) && fs.existsSync(path.join(top, changed));
      if (isChmod) return listener('change', changed);
      if (event === 'rename') {
        forget(changed);
        follow(changed);
      }
      listener(event, changed);
    };
    watchers.set(relative, watchFolder(folder, onEvent));
    for (const name of fs.readdirSync(folder)) follow(path.join(relative, name));
  };
  follow('');
  const main = watchers.get('');
  return main.on('close', () => {
    for (const watcher of watchers.values()) watcher.close();
  });
}

Object.defineProperty(process, 'platform', { value: platform });
fs.watch = (folder, options, listener) => {
  const imitated = platform === 'darwin' ? inGroups(listener) : withFolderChanges(listener);
  return options.recursive ? watchTree(folder, imitated) : watchFolder(folder, options, imitated);
};
syncBuiltinESMExports();
