import type { Duplex } from 'node:stream';

/** A command without a service is for all of them. */
export interface ServiceCommand {
  type: 'restart' | 'rebuild' | 'resync' | 'pause' | 'resume' | 'stop' | 'start';
  service?: string;
}

/** What the screen can ask for. */
export type Command = ServiceCommand | { type: 'quit'; down: boolean };

export interface TerminalSize {
  columns: number;
  rows: number;
}

/** An interactive shell in a container. `stream` carries the terminal's bytes both ways. */
export interface Terminal {
  stream: Duplex;
  resize(size: TerminalSize): void;
  closed: Promise<void>;
}

export interface Controls {
  send(command: Command): void;
  /** Rejects with a `Failure` where the service has no running container or no shell. */
  openShell(service: string, size: TerminalSize): Promise<Terminal>;
}
