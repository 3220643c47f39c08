import type { Controls } from '../events/commands.ts';
import type { Event } from '../events/events.ts';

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
  /** The watcher is another process, which goes on when this one quits. */
  isAttached?: boolean;
}

export interface Ui {
  /** `at` is when it happened, for an event of the past. */
  emit(event: Event, at?: number): void;
  readonly isScreen?: boolean;
  /** Writes what is left and gives the terminal back. Later events are dropped. */
  close(): Promise<void>;
}
