import type { IncomingHttpHeaders } from 'node:http';
import type { Duplex, Readable, Writable } from 'node:stream';
import type Docker from 'dockerode';
import { Failure, type FailureDetails } from '../events/failure.ts';

export type ContainerSpec = Docker.ContainerCreateOptions;
export type ContainerSummary = Docker.ContainerInfo;
export type ContainerDetails = Docker.ContainerInspectInfo;
/** Only the containerd store gives a `Descriptor`. */
export type ImageDetails = Docker.ImageInspectInfo & { Variant?: string; Descriptor?: { digest: string } };
export type NetworkSpec = Docker.NetworkCreateOptions;
export type NetworkDetails = Docker.NetworkInspectInfo;
export type EndpointSettings = Docker.EndpointSettings;
export type VolumeSpec = Docker.VolumeCreateOptions;
export type VolumeDetails = Docker.VolumeInspectInfo;

/** Labels that must all match. */
export type Labels = Record<string, string>;

/** The engine refused a call (`status` is its HTTP status), or could not be reached in time (no `status`). */
export class EngineError extends Failure {
  readonly status: number | undefined;

  constructor(message: string, status: number | undefined, details?: FailureDetails) {
    super(message, details);
    this.status = status;
  }
}

/** Such an error is passed on as it is, so that the watcher waits for the engine and tries again. */
export function isLostEngine(error: unknown): boolean {
  return error instanceof EngineError && error.status === undefined;
}

/** Whether the engine was reached, and said no. */
export function isEngineRefusal(error: unknown): error is EngineError {
  return error instanceof EngineError && error.status !== undefined;
}

/** Whether a command can be run in it. */
export function isLive({ State }: ContainerDetails): boolean {
  return State.Running && !State.Paused && !State.Restarting;
}

export interface EngineInfo {
  /** Such as `unix:///var/run/docker.sock` or `ssh://build-host`. */
  address: string;
  /** The same across the engine's restarts and for every address that reaches it. */
  id: string;
  version: string;
  apiVersion: string;
  remote: boolean;
  /** Podman has a builder of its own in place of BuildKit. */
  builder: 'buildkit' | 'podman';
  /** The environment in which a `docker` child process reaches this engine. */
  cliEnvironment: NodeJS.ProcessEnv;
}

export interface ExecOptions {
  command: string[];
  user?: string;
  environment?: string[];
  workingDir?: string;
  privileged?: boolean;
  tty?: boolean;
  /** Without it the command's input is empty, and `stdin` leads nowhere. */
  input?: boolean;
  /**
   * Set this if the command's output matters after its input has ended. On a Windows named pipe that output is
   * otherwise lost, and keeping it costs a shell around the command.
   */
  outputOutlivesInput?: boolean;
}

/** These must match how the container was created. */
export interface AttachOptions {
  tty: boolean;
  input: boolean;
}

export interface Exec {
  /** Ending it ends the process's input. */
  stdin: Writable;
  stdout: Readable;
  /** Empty with `tty`. */
  stderr: Readable;
  /** Waits for the output to end, so read or resume both streams. A command that cannot be started gives 126 or 127. */
  exitCode(): Promise<number>;
  resize(columns: number, rows: number): Promise<void>;
  /** Drops the connection and ends the streams. */
  close(): void;
}

export interface LogLine {
  stream: 'stdout' | 'stderr';
  /** The engine's RFC 3339 stamp with nine decimals, so that stamps sort as text. */
  time: string;
  text: string;
}

export interface LogOptions {
  follow?: boolean;
  /** A `LogLine.time`. Lines with exactly that stamp are included. */
  since?: string;
  tail?: number;
  signal?: AbortSignal;
}

export interface ContainerChange {
  id: string;
  /** Such as `create`, `start`, `die`, `destroy`, `rename` or `health_status: healthy`. Never an exec's. */
  action: string;
  attributes: Record<string, string>;
}

export interface PathStat {
  kind: 'file' | 'folder' | 'link' | 'other';
  /** Where a link leads in the end, as an absolute path. */
  linkTarget: string;
}

export interface PutOptions {
  /** Refuse to replace a folder with a file, or a file with a folder. */
  keepKinds?: boolean;
  signal?: AbortSignal;
}

/** Calls that look one thing up give `undefined` where it does not exist, and removing what is gone succeeds. */
export interface ContainerCalls {
  /** Stopped ones too. */
  list(labels: Labels): Promise<ContainerSummary[]>;
  inspect(id: string): Promise<ContainerDetails | undefined>;
  create(spec: ContainerSpec): Promise<string>;
  start(id: string): Promise<void>;
  /** `graceSeconds` replaces the container's own stop timeout, and lengthens the call's deadline. */
  stop(id: string, graceSeconds?: number): Promise<void>;
  restart(id: string, graceSeconds?: number): Promise<void>;
  pause(id: string): Promise<void>;
  unpause(id: string): Promise<void>;
  rename(id: string, name: string): Promise<void>;
  commit(id: string, image: { repo: string; tag: string; changes: string }): Promise<void>;
  remove(id: string, options?: { volumes?: boolean; force?: boolean }): Promise<void>;
  exec(id: string, options: ExecOptions): Promise<Exec>;
  /** Connects to the input and output of its main process. Call this before `start`, so that no output is missed. */
  attach(id: string, options: AttachOptions): Promise<Exec>;
  /** Whole lines, in the groups in which they arrived. */
  logs(id: string, options: LogOptions): AsyncIterable<LogLine[]>;
  /** Resolves once subscribed. The iteration throws when the engine goes away, and ends on `signal`. */
  changes(labels: Labels, signal: AbortSignal): Promise<AsyncIterable<ContainerChange>>;
  /** Unpacks a tar in a folder that exists. The deadline counts from the last byte that moved. */
  putArchive(id: string, folder: string, tar: Buffer | Readable, options?: PutOptions): Promise<void>;
  /** A tar of the path. Destroy the stream to stop early. */
  getArchive(id: string, path: string): Promise<Readable | undefined>;
  statPath(id: string, path: string): Promise<PathStat | undefined>;
  /** The paths of its root file system that were added, changed or deleted since it was created. */
  changedPaths(id: string): Promise<string[]>;
}

export interface RegistryAuth {
  serveraddress: string;
  username?: string;
  password?: string;
  identitytoken?: string;
}

export interface PullOptions {
  platform?: string;
  auth?: RegistryAuth;
  signal?: AbortSignal;
  onProgress?: (current: number, total: number) => void;
}

export interface ImageCalls {
  /** Where the name holds several platforms, the details are those of `platform`. The id is the same for all. */
  inspect(name: string, platform?: string): Promise<ImageDetails | undefined>;
  /** The digest of the manifest that runs on `platform`, or on this machine's, or else of the only one. */
  manifestOf(name: string, platform?: string): Promise<string | undefined>;
  pull(name: string, options: PullOptions): Promise<void>;
  tag(id: string, name: string): Promise<void>;
  remove(name: string): Promise<void>;
}

export interface NetworkCalls {
  list(labels: Labels): Promise<NetworkDetails[]>;
  inspect(name: string): Promise<NetworkDetails | undefined>;
  create(spec: NetworkSpec): Promise<string>;
  connect(network: string, container: string, settings: EndpointSettings): Promise<void>;
  disconnect(network: string, container: string): Promise<void>;
  remove(name: string): Promise<void>;
}

export interface VolumeCalls {
  list(labels: Labels): Promise<VolumeDetails[]>;
  inspect(name: string): Promise<VolumeDetails | undefined>;
  create(spec: VolumeSpec): Promise<void>;
  remove(name: string): Promise<void>;
}

/** A request as the Engine API describes it. */
export interface Call {
  method: string;
  /** Without the API version, such as `/build`. */
  path: string;
  /** An array repeats its key, another object is sent as JSON, and `undefined` is left out. */
  query?: Record<string, unknown>;
  headers?: Record<string, string | string[]>;
  body?: Buffer | Readable;
  /** Ends the call, or the reply's body, with the signal's reason. */
  signal?: AbortSignal;
  /** For how long no byte may move. The default is a minute. */
  patienceSeconds?: number;
  /** The reply's body may be silent for any time, as that of logs or a build is. */
  lasting?: boolean;
  /** A 404 is given as a reply, for the sake of its headers. */
  acceptsMissing?: boolean;
}

export interface HttpReply {
  headers: IncomingHttpHeaders;
  /** Fails with an `EngineError` when it is cut short. Read it to its end, or destroy it. */
  body: Readable;
}

/** For calls that the groups above do not cover. A status of 400 or more is thrown. */
export interface RawCalls {
  request(call: Call): Promise<HttpReply>;
  /** Takes over the connection. The `Upgrade` header is `tcp` unless the call names another. */
  hijack(call: Call): Promise<Duplex>;
}

/** A Docker engine. Every call has a deadline and fails with an `EngineError`. */
export interface Engine {
  info: EngineInfo;
  containers: ContainerCalls;
  images: ImageCalls;
  networks: NetworkCalls;
  volumes: VolumeCalls;
  raw: RawCalls;
  ping(): Promise<void>;
  /** Drops every connection. */
  close(): void;
}
