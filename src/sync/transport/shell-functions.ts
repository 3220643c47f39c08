/** What a step's script ends with, where that is neither success nor a tool's own failure. */
export const statuses = { unexpected: 93, occupied: 94, partial: 95 } as const;

export const stampFormat = '%s %i %z';

/** Each takes a name in the current folder, so that no link above it is followed after the check. */
const checks = String.raw`
dw_enter() { cd -P "$1" 2>/dev/null && [ "$PWD" = "$2" ]; }
dw_exists() { [ -e "$1" ] || [ -L "$1" ]; }
dw_absent() { for p; do if dw_exists "$p"; then return 1; fi; done; }
dw_files() { for p; do [ -f "$p" ] && [ ! -L "$p" ] || return 1; done; }
dw_folder() { [ -d "$1" ] && [ ! -L "$1" ]; }
dw_special() { [ -e "$1" ] && [ ! -f "$1" ] && [ ! -d "$1" ] && [ ! -L "$1" ]; }
dw_link() { [ -L "$1" ] && [ "$(readlink "$1"; echo .)" = "$2
." ]; }
dw_holds() { dw_files "$1" && [ "$(sha1sum <"$1")" = "$2  -" ]; }
dw_hold() { sums=$1; shift; dw_files "$@" && [ "$(sha1sum "$@")" = "$sums" ]; }
dw_stamped() { [ "$(stat -c '${stampFormat}' "$1")" = "$2" ]; }
dw_still() { stamp=$(stat -c '${stampFormat}' "$1") && dw_holds "$1" "$2" && dw_stamped "$1" "$stamp"; }
dw_unexpected() { return ${statuses.unexpected}; }
dw_end() { printf '\0%s\0' $?; }`;

/**
 * Some reloaders, such as `node --watch`, watch a file's inode and are deaf once a rename has replaced it. Where one
 * may, the new content is written to the old inode while that is out of sight, and it is renamed back. That is safe
 * only where no other name, open file or mapping shows the old inode. Without the right to look into another user's
 * process, its command line has to tell; a shell reads its script as it goes, so no script is risked on that.
 */
const inodes = `
dw_hidden_watcher() {
  hidden=
  for p in /proc/[0-9]*; do [ -e $p/cwd ] || hidden="$hidden $p/cmdline"; done
  [ -n "$hidden" ] && grep -qsE 'watch|notify' $hidden
}
dw_is_watched() {
  grep -qs "^inotify.* ino:$(printf %x "$inode") " /proc/[0-9]*/fdinfo/* && return
  case $path in *.sh) return 1 ;; esac
  [ -n "$dw_shared" ] || dw_hidden_watcher
}
dw_keep_inode() {
  [ "$links" = 1 ] && dw_is_watched || return
  for fd in /proc/[0-9]*/fd/*; do if [ "$fd" -ef "$old" ]; then return; fi; done
  grep -qs " $inode " /proc/[0-9]*/maps && return
  cat "$path" >"$old" || return
  [ "$old_rights" = "$mode $owner" ] || { chown "$owner" "$old" && chmod "$mode" "$old"; } || return
  dw_holds "$path" "$digest" && mv -f "$old" "$path"
}`;

/**
 * These reloaders are built on chokidar, watchfiles or their like. They hear a rename, and on a busy machine would
 * take any further step for another save. So where only they are at work, a file gets its time first and then one
 * rename. A command line is read with its words run together.
 */
const renames = `
dw_look_around() {
  dw_rename_only=
  [ -z "$dw_shared" ] || return 0
  for p in /proc/[0-9]*/cmdline; do
    line=; read -r line 2>/dev/null <$p
    case $line in
      *--watch*|*notify*) dw_rename_only=; return ;;
      *node*vite*|*node*nodemon*|*node*webpack*|*node*tsx*|*node*nuxt*|*node*astro*) dw_rename_only=1 ;;
      *uvicorn*--reload*|*/fastapidev*|*watchfiles*) dw_rename_only=1 ;;
    esac
  done
}`;

/**
 * `dw_adopt FILE OWNER MODE OWNERS...` passes a staged file from its OWNER to the one that `commonOwner` picks among
 * the OWNERS. A change of owner clears the set-id bits. Where the shell may not change owners, the file is sent anyway.
 */
const owners = `
dw_adopt() {
  owner=$4
  [ -z "$6" ] || [ "$5" != "$6" ] || owner=$5
  case $owner in ''|0:0|"$2") owner=$2; return 0 ;; esac
  chown "$owner" "$1" 2>/dev/null && case $3 in [1-7]???) chmod "$3" "$1" ;; esac
  return 0
}
dw_owners() { stat -c %u:%g "$@" 2>/dev/null; }`;

/**
 * A file that is replaced or removed keeps a second name until its content has been checked again, and is put back if
 * the app wrote it between the first check and the act. A rename alone raises no "modified" event, hence the `touch`.
 * `dw_moved` holds the quoted paths that still wait for that touch.
 * Where `mv` knows `-n`, a lone new file does not replace one that the app has made since the check.
 * Python's bytecode cache compares only the size and whole seconds, so a second save within one gets the next.
 */
const acts = `
dw_announce() { [ -n "$dw_rename_only" ] || touch -mc "$@" 2>/dev/null; return 0; }
dw_announce_moved() { [ -z "$dw_moved" ] || eval "dw_announce $dw_moved"; dw_moved=; }
dw_add() { mv -f "$2" "$1" && dw_announce "$1"; }
dw_create() {
  mv -n "$2" "$1" 2>/dev/null
  dw_exists "$2" || { dw_announce "$1"; return; }
  dw_absent "$1" || return ${statuses.unexpected}
  dw_add "$1" "$2"
}
dw_compare() {
  set -- $(stat -c '%h %i %s %Y %Z %a %u:%g' "$1" "$2" 2>/dev/null)
  [ $# = 14 ] || return
  links=$1 inode=$2 old_size=$3 was=$4 old_rights="$6 $7" old_owner=$7
  shift 7
  size=$3 now=$5 mode=$6 owner=$7
}
dw_date() {
  if [ "$was" -gt "$now" ] || [ "$was $old_size" = "$now $size" ]; then
    touch -mc -d "@$((was + 1))" "$1" 2>/dev/null && return
  fi
  touch -mc "$1" 2>/dev/null
  return 0
}
dw_replace() {
  path=$1 old=$2- digest=$4 is_compared=
  dw_compare "$path" "$2" && is_compared=1 && dw_adopt "$2" "$owner" "$mode" "$old_owner"
  if [ -n "$dw_rename_only" ]; then
    [ -z "$is_compared" ] || dw_date "$2"
    dw_holds "$path" "$3" || return ${statuses.unexpected}
    mv -f "$2" "$path"
    return
  fi
  ln "$path" "$old" 2>/dev/null || { dw_holds "$path" "$3" || return ${statuses.unexpected}; dw_add "$1" "$2"; return; }
  mv -f "$2" "$path" || return
  dw_holds "$old" "$3" || { mv -f "$old" "$path"; return ${statuses.unexpected}; }
  [ -n "$is_compared" ] || return 0
  dw_keep_inode 2>/dev/null
  dw_date "$path"
}
dw_partly() {
  [ $# = 1 ] && return 1
  echo
  for p; do if dw_exists "$p"; then printf 0; else printf 1; fi; done
  return ${statuses.partial}
}
dw_move() { mv -f "$@" . || dw_partly "$@"; }
dw_delete() {
  mv -f "$1" "$2" 2>/dev/null || { rm -f "$1"; return; }
  dw_holds "$2" "$3" || { dw_exists "$1" || mv "$2" "$1"; rm -f "$2"; return ${statuses.unexpected}; }
  rm -f "$2"
}
dw_unlink() { rm -f "$@" || dw_partly "$@"; }
dw_rmdir() {
  complaint=$(rmdir "$1" 2>&1) && return
  for p in "$1"/* "$1"/.[!.]* "$1"/..?*; do if dw_exists "$p"; then return ${statuses.occupied}; fi; done
  echo "$complaint"
  return 1
}`;

/** Defined once in each shell, for the scripts of `scripts.ts`. */
export const shellFunctions: string = checks + inodes + renames + owners + acts;
