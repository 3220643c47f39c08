import type { Readable, Writable } from 'node:stream';
import { Failure } from '../events/failure.ts';

/** One file system of a container. */
export interface TargetMount {
  /** Absolute and normalised, as the container's settings give it. The image's links may lead it elsewhere. */
  path: string;
  /** `bind` is whatever leads to the host's own files. */
  type: 'root' | 'volume' | 'tmpfs' | 'bind';
  writable: boolean;
  volume?: TargetVolume;
}

export interface TargetVolume {
  name: string;
  /** The same for every container that mounts it, and another for a later volume of the same name. */
  id: string;
  /** The folder of the volume that is mounted, or '' for all of it. */
  subpath: string;
  /** As the platform prints it. */
  created: string;
  /** It is held in memory, and so is empty once nothing has it mounted. */
  isInMemory: boolean;
  /** It began with a copy, at `to`, of what the volume `id` had at `from`. */
  copyOf?: { id: string; from: string; to: string };
}

export interface CommandOptions {
  command: string[];
  user?: string;
  environment?: string[];
  workingDir?: string;
  privileged?: boolean;
  tty?: boolean;
  /** Without it the command's input is empty, and `stdin` leads nowhere. */
  input?: boolean;
  /** Set this if the command's output matters after its input has ended. On Windows that needs extra work. */
  outputOutlivesInput?: boolean;
}

/** A command that runs in a container. */
export interface RunningCommand {
  stdin: Writable;
  stdout: Readable;
  stderr: Readable;
  /** Waits for the output to end, so read or resume both streams. A command that cannot be started gives 126 or 127. */
  exitCode(): Promise<number>;
  resize(columns: number, rows: number): Promise<void>;
  close(): void;
}

/** Files in and out as tar archives, with no help from inside. It works on a stopped container too. */
export interface Archive {
  /** Unpacks in a folder that exists. With `keepKinds`, no folder takes a file's place and no file a folder's. */
  put(folder: string, tar: Buffer | Readable, options?: { keepKinds?: boolean }): Promise<void>;
  /** Undefined where the path does not exist. A link comes as a link. Destroy the stream to stop early. */
  get(path: string): Promise<Readable | undefined>;
  /** `linkTarget` is where a link leads in the end, as an absolute path. */
  stat(path: string): Promise<{ kind: 'file' | 'folder' | 'link' | 'other'; linkTarget: string } | undefined>;
  /** The paths of the root file system that are not as the image has them. */
  changedPaths(): Promise<Set<string>>;
}

export type Phase = 'created' | 'running' | 'paused' | 'restarting' | 'exited';

/**
 * One container as it was at one moment, and the calls that reach it. A call rejects with a `Refusal` where the
 * container was reached and said no, and with any other error where it could not be reached.
 */
export interface Target {
  readonly id: string;
  readonly name: string;
  readonly service: string;
  /** No two containers that share a volume at one time have the same service and number. */
  readonly replica: number;
  /** The host that it runs on, where there are several. */
  readonly node?: string;
  readonly imageId: string;
  /** Whom the app runs as: `name`, `uid`, either with `:group` or `:gid`, or '' for root. */
  readonly user: string;
  /** The user who can change the most files in it. */
  readonly privilegedUser: string;
  /** By the clock of its host. */
  readonly createdMs: number;
  readonly phase: Phase;
  /** When its process last started, as the platform prints it. It tells one run from the next. */
  readonly startedAt: string;
  /** Bytes to it cross a network. */
  readonly isRemote: boolean;
  /** Absent on a platform that only runs commands. */
  readonly archive?: Archive;
  /** The root is the last. */
  mounts(): Promise<TargetMount[]>;
  exec(options: CommandOptions): Promise<RunningCommand>;
  /** Freezes its processes. These three calls are absent on a platform that lacks them. */
  pause?(): Promise<void>;
  unpause?(): Promise<void>;
  /** The project's other containers that mount the volume with this name. */
  othersUsing?(volume: string): Promise<Target[]>;
  /** Saves its own file system as an image that nothing removes by itself, and gives that image's name. */
  saveAsImage?(): Promise<string>;
  /** The same container as it is now, or nothing once it is gone or going. */
  current(): Promise<Target | undefined>;
}

/** The container was reached, and what was asked of it failed. */
export class Refusal extends Failure {}
