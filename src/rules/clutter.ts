/** Each is narrow enough to leave real files alone: `movie.swf`, `#1.md` and `notes.swp` are not caught. */
const temporaries = [
  // Backups of vim, emacs, gedit and Kate
  /.~$/,
  // vim's swap files, and the file with which it probes a folder
  /^\.(.+\.)?sw[k-px]$|^\..+\.swpx$|^4913$/,
  // emacs: locks and auto-saves
  /^\.#|^#.+#$/,
  // JetBrains
  /___jb_(tmp|old|bak)___$/,
  // Kate
  /\.kate-swp$/,
  // gedit and other GNOME editors
  /^\.goutputstream-\w{6}$/,
  // Sublime Text, VS Code, Visual Studio, LibreOffice, and editors in a browser
  /^\.subl\w+\.tmp$|\.vsctmp$|~RF[0-9a-f]+\.TMP$|^\.~lock\..+#$|\.crswap$/,
  // Finder, and what NFS and FUSE rename an open file to when it is deleted
  /^\.DS_Store$|^\.nfs[0-9a-f]{16,}$|^\.fuse_hidden[0-9a-f]{16}$/,
];

const temporary = new RegExp(temporaries.map(({ source }) => source).join('|'), 's');

export function isTemporary(relative: string): boolean {
  return temporary.test(relative.slice(relative.lastIndexOf('/') + 1));
}

/** `.git` is a file in a submodule or a worktree. */
export function isInGit(relative: string): boolean {
  return /(^|\/)\.git(\/|$)/.test(relative);
}
