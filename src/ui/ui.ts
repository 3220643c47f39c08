import type { Controls } from '../report/commands.ts';
import type { Emit } from '../report/events.ts';

export interface UiOptions {
  mode: 'auto' | 'tui' | 'plain' | 'json';
  /** Hides the progress of builds and pulls, never their failures. */
  quiet: boolean;
  stdin: NodeJS.ReadStream;
  stdout: NodeJS.WriteStream;
  stderr: NodeJS.WriteStream;
  env: NodeJS.ProcessEnv;
  /** Absent for a command that ends by itself, which never gets the screen. */
  controls?: Controls;
}

export interface Ui {
  emit: Emit;
  /** Writes what is left and gives the terminal back. Later events are dropped. */
  close(): Promise<void>;
}
