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
  /** True if the watcher is another process, which keeps running when this one quits. */
  isAttached?: boolean;
}

export interface Ui {
  /** `at` is the time of an event that is replayed from the past. */
  emit(event: Event, at?: number): void;
  readonly isScreen?: boolean;
  /** Writes what is left and gives the terminal back. Later events are dropped. */
  close(): Promise<void>;
}
