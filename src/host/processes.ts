// On Windows, a console program that a detached watcher starts opens a window of its own unless it is told not to.
// So every other folder starts programs through this file.
import childProcess, { type ChildProcess, type ExecFileOptions } from 'node:child_process';
import { type System, thisSystem } from './system.ts';

export type { ChildProcess, ChildProcessWithoutNullStreams } from 'node:child_process';

/** Node's `spawn`, without a console window. The arguments and options must be given. */
export const spawn = ((file: string, args: string[], options: object) =>
  childProcess.spawn(file, args, { ...options, windowsHide: true })) as typeof childProcess.spawn;

/** Node's `spawnSync`, without a console window. The arguments and options must be given. */
export const spawnSync = ((file: string, args: string[], options: object) =>
  childProcess.spawnSync(file, args, { ...options, windowsHide: true })) as typeof childProcess.spawnSync;

export interface ProgramResult {
  /** Set if the program could not be started, was killed, or exited with a code other than 0. */
  error: childProcess.ExecFileException | undefined;
  stdout: string;
  stderr: string;
}

/** Runs a program to its end, without a shell or a console window. It never rejects. */
export function runProgram(
  file: string,
  args: string[],
  { input, ...options }: ExecFileOptions & { input?: string } = {},
): Promise<ProgramResult> {
  return new Promise((resolve) => {
    const settings = { ...options, encoding: 'utf8', windowsHide: true } as const;
    try {
      const child: ChildProcess = childProcess.execFile(file, args, settings, (error, stdout, stderr) =>
        resolve({ error: error ?? undefined, stdout, stderr }),
      );
      // The program may exit without reading its input.
      child.stdin?.on('error', () => {}).end(input);
    } catch (error) {
      resolve({ error: error as childProcess.ExecFileException, stdout: '', stderr: '' });
    }
  });
}

/** Whether processes can be suspended and sent signals such as SIGQUIT and SIGTSTP. */
export function hasUnixSignals(system: System = thisSystem): boolean {
  return system !== 'windows';
}

/** The command with which the user can end a process that does not respond. */
export function killCommand(pid: number, system: System = thisSystem): string {
  return system === 'windows' ? `taskkill /F /PID ${pid}` : `kill -9 ${pid}`;
}
