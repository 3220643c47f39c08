/** A tmpfs of the supervisor's own. It is writable for any user, also on a read-only root, and empty after each start. */
export const stateFolder = '/dev/devwatch';

/** The script's `$0`. It identifies the supervisor's processes in a process list. */
export const supervisorName = 'devwatch-supervisor';

/** The first start waits this long for devwatch to claim it, and this long in all while the claim stands. */
export const holdSeconds = { unclaimed: 5, claimed: 120 };

/** Stands in place of the app's process id when the supervisor cannot start the app again. */
export const givenUp = 'none';

export interface ScriptOptions {
  /** As `kill` and `trap` take it: a name without `SIG`, or a number. */
  stopSignal: string;
  hasTty: boolean;
  /** Wait for the files before the first start. */
  holds: boolean;
  /** Shell words for `env`, which give the app the environment that it would have without the supervisor. */
  envArguments: string[];
}

const forwardedSignals = ['HUP', 'INT', 'QUIT', 'TERM', 'USR1', 'USR2', 'ALRM', 'WINCH'];
/** A terminal sends these to the app itself, so forwarding them would deliver each twice. */
const terminalSignals = ['INT', 'QUIT', 'WINCH'];

/*
 * The supervisor is three shell processes. The first forwards signals and exits with the app's code, the runner runs
 * the app in a loop, and the waiter tells the first when the runner has ended. They share these files in
 * `stateFolder` with devwatch (see control.ts):
 *
 *   signal   the stop signal                         written by the supervisor
 *   pid      the app's process id, while it runs     written by the supervisor
 *   started  the hold is over: "released" or "late"  written by the supervisor
 *   stop     the container was asked to stop         written by the supervisor
 *   restart  run the app again when it ends          written by devwatch
 *   claim    the id of devwatch's shell              written by devwatch
 *   release  end the hold                            written by devwatch
 *
 * Every name starts with dw_, so that no variable of the app's is overwritten.
 */

const hold = `
dw_clock() { read -r dw_now dw_rest </proc/uptime; dw_now=\${dw_now%.*}; }
dw_hold() {
  dw_clock; dw_since=$dw_now
  until [ -e $dw/release ] || [ -e $dw/stop ]; do
    dw_limit=${holdSeconds.unclaimed}
    read -r dw_claim <$dw/claim && [ -d "/proc/$dw_claim" ] && dw_limit=${holdSeconds.claimed}
    dw_clock
    [ $((dw_now - dw_since)) -lt $dw_limit ] || { echo late >$dw/started; return; }
    sleep 0.05 || sleep 1
  done
  echo released >$dw/started
}`;

const killLeftovers = `
dw_stat() { read -r dw_line <"/proc/$1/stat" && set -- \${dw_line##*) } && dw_parent=$2 dw_session=$4; }
# A process of another user cannot be killed from here, so devwatch has to restart the container.
dw_give_up() { echo ${givenUp} >$dw/pid; until [ -e $dw/stop ]; do sleep 0.05 || sleep 1; done; exit; }
# The app's remaining processes become children of PID 1 as their parents die, however they detached themselves.
# An exec has its parent outside the container, which shows as 0. Whatever is in the session of an open exec stays.
dw_kill_leftovers() {
  dw_found=1 dw_rounds=0
  while [ $dw_found ]; do
    dw_found=
    for dw_pid in /proc/[0-9]*; do
      dw_pid=\${dw_pid#/proc/}
      case $dw_pid in 1|$$|$dw_runner|$dw_waiter) continue;; esac
      dw_stat $dw_pid && [ $dw_parent = 1 ] || continue
      [ $dw_session -gt 1 ] && dw_stat $dw_session && [ $dw_parent = 0 ] && continue
      kill -KILL $dw_pid || [ ! -d /proc/$dw_pid ] || dw_give_up
      dw_found=1
    done
    [ $((dw_rounds += 1)) -lt 20 ] || sleep 0.01
  done
}`;

/** The supervisor as a POSIX shell script. Its arguments are the app's entrypoint and command. */
export function supervisorScript({ stopSignal, hasTty, holds, envArguments }: ScriptOptions): string {
  const trapped = [...new Set([...forwardedSignals, stopSignal])].filter((name) => name !== 'KILL');
  const forwarded = trapped.filter((name) => name === stopSignal || !(hasTty && terminalSignals.includes(name)));
  const script = `
dw=${stateFolder} dw_cwd=$PWD
dw_exec() {
  for dw_env in /usr/bin/env /bin/env; do [ -x $dw_env ] && exec $dw_env ${envArguments.join(' ')} "$@"; done
  exec "$@"
}
${holds ? hold : ''}
${killLeftovers}
dw_run() {
  read -r dw_runner dw_rest </proc/self/stat
  exec 4>$dw/alive
  trap '' ${trapped.join(' ')}
  ${holds ? 'dw_hold' : ''}
  while :; do
    # A sync may have replaced the working directory.
    cd "$dw_cwd"
    (
      read -r dw_pid dw_rest </proc/self/stat
      trap - ${trapped.join(' ')}
      echo dw_pid=$dw_pid >$dw/variables
      echo $dw_pid >$dw/pid
      [ -e $dw/stop ] && exit 143
      exec 2>&3 3>&- 4>&-
      dw_exec "$@"
    )
    echo dw_code=$? >$dw/variables
    : >$dw/pid
    [ -s $dw/restart ] && [ ! -e $dw/stop ] || exit
    : >$dw/restart
    dw_kill_leftovers
  done
}
# In busybox 1.38, "read" never returns once a trap has run. So the first process sources what it needs to know.
dw_forward() {
  [ $1 = ${stopSignal} ] && : >$dw/stop
  dw_pid=; . $dw/variables
  [ $dw_pid ] && kill -$1 $dw_pid
}

# Without its state folder, the app runs unsupervised, and devwatch restarts the container.
(PATH=$PATH:/usr/bin:/bin; mkfifo $dw/alive) 2>/dev/null || { (echo late >$dw/started) 2>/dev/null; dw_exec "$@"; }
echo ${stopSignal} >$dw/signal
: >$dw/variables

# The first process must stay in "wait" to handle signals and reap orphans. The waiter ends when the runner does.
(trap '' ${trapped.join(' ')}; read -r dw_rest <$dw/alive) &
dw_waiter=$!

# A job started with & would hand the app an ignored SIGINT and SIGQUIT, and busybox cannot undo that. So the runner
# starts in the foreground of a subshell, and moves to the background by killing that subshell.
# Its stderr is discarded, since a shell prints "Killed" or "Terminated" there. The app gets the real one from 3.
exec 3>&2 2>/dev/null
(read -r dw_pid dw_rest </proc/self/stat; (kill -KILL $dw_pid; dw_run "$@"); :)
exec 2>&3 3>&-

trap : ${trapped.join(' ')}
for dw_signal in ${forwarded.join(' ')}; do trap "dw_forward $dw_signal 2>/dev/null" $dw_signal; done
while kill -0 $dw_waiter 2>/dev/null; do wait $dw_waiter; done
dw_code=; . $dw/variables
exit \${dw_code:-137}`;
  const lines = script.split('\n').map((line) => line.trim());
  return [`# ${supervisorName}`, ...lines.filter((line) => line && !line.startsWith('#'))].join('\n');
}
