import type { Duplex } from 'node:stream';
import type { Explanation } from './failure.ts';

/** A command without a service is for all of them. */
export interface ServiceCommand {
  type: 'restart' | 'rebuild' | 'resync' | 'pause' | 'resume' | 'stop' | 'start';
  service?: string;
}

/** Lists what a service's containers have added or changed, or brings that to the host. */
export interface FilesBackCommand {
  type: 'diff' | 'fetch';
  service?: string;
}

/** What the screen can ask for. */
export type Command = ServiceCommand | FilesBackCommand | { type: 'quit'; down: boolean };

export interface TerminalSize {
  columns: number;
  rows: number;
}

/** An interactive shell in a container. `stream` carries the terminal's bytes both ways. */
export interface Terminal {
  stream: Duplex;
  resize(size: TerminalSize): void;
  closed: Promise<void>;
  /** It is in a container that was made for it, since none of the service's runs. */
  isOneOff?: boolean;
}

export interface Controls {
  send(command: Command): void;
  /** Rejects with a `Failure` where the service has no shell, or no container can be had. */
  openShell(service: string, size: TerminalSize): Promise<Terminal>;
}

/** A file that a container has changed. `version` differs exactly if its content does. */
export interface CommandChange {
  state: 'added' | 'changed' | 'deleted' | 'conflict';
  /** From the project's folder. */
  source: string;
  hostPath: string;
  version: string;
}

export interface AfterCommand {
  type: 'after command';
  container: string;
  /** The answer to `before command`, and when that was asked. */
  before: CommandChange[];
  startedMs: number;
  /** Bring the command's changes to the host, instead of listing them. */
  fetch: boolean;
}

/** What a command can ask about the files in a service's containers. */
export type FileRequest =
  | { type: 'fetch'; paths: string[]; force: boolean }
  | { type: 'restore'; copy: string; paths: string[] }
  | { type: 'before command'; container: string }
  | AfterCommand;

export interface FileResult {
  problems: Explanation[];
  /** The paths of a fetch at which there was something to fetch. */
  matched: string[];
  changes: CommandChange[];
}
