import { lineOf, unwrapped } from '../commands/commands.ts';
import type { ProcessInfo } from './store.ts';

/** Prints a line for each process: its `stat`, its directory, whether Flask's reloader started it, and its arguments. */
export const listProcesses = `for p in /proc/[0-9]*; do
  read -r stat < "$p/stat" || continue
  grep -qs WERKZEUG_RUN_MAIN=true "$p/environ" && flask=1 || flask=
  printf '%s\\t%s\\t%s\\t' "$stat" "$(readlink "$p/cwd")" "$flask"
  tr '\\0\\n\\t' '   ' < "$p/cmdline"
  echo
done 2>/dev/null`;

export interface RunningProgram extends ProcessInfo {
  hasChildren: boolean;
}

interface Process extends ProcessInfo {
  pid: string;
  parent: string;
  isFlaskChild: boolean;
}

/** Programs that only start others, or pass on their output. */
const launcher =
  /^((ba|da|a|z)?sh|npm|npx|yarn|pnpm|make|just|task|tini|docker-init|podman-init|dumb-init|catatonit|supervisord|concurrently|turbo|run-p|npm-run-all|foreman:?|honcho|overmind|uv|poetry|cross-env|dotenv|tee|cat|tail) /;

/**
 * The programs that a container's first process has started, from the output of `listProcesses`. What those start in
 * turn is their own affair, as the app is under nodemon. Processes that came from `exec` are left out.
 */
export function serversIn(listing: string, fallbackCwd: string): RunningProgram[] {
  const processes = listing.split('\n').flatMap((line) => parseProcess(line, fallbackCwd) ?? []);
  const visit = ({ pid, words, cwd }: Process): RunningProgram[] => {
    const children = processes.filter(({ parent }) => parent === pid);
    if (children.some(({ isFlaskChild }) => isFlaskChild))
      return [{ words: ['flask', '--debug', 'run'], cwd, hasChildren: true }];
    const isLauncher = [words, unwrapped(words)].some((each) => launcher.test(lineOf(each)));
    if (isLauncher) return children.flatMap(visit);
    return [{ words, cwd, hasChildren: children.length > 0 }];
  };
  return processes.filter(({ pid }) => pid === '1').flatMap(visit);
}

/** Undefined for a process that has ended. The name in `stat` may itself hold spaces and brackets. */
function parseProcess(line: string, fallbackCwd: string): Process | undefined {
  const [stat = '', cwd, flask, args = ''] = line.split('\t');
  const [, pid, parent] = /^(\d+) \(.*\) \S (\d+) /.exec(stat) ?? [];
  const words = args.split(' ').filter(Boolean);
  if (!pid || !parent || words.length === 0) return undefined;
  return { pid, parent, words, cwd: cwd || fallbackCwd, isFlaskChild: flask === '1' };
}
