import { SerialQueue } from '../async/serial-queue.ts';
import type { Staged, Transport } from './transport/transport.ts';

interface Transfer {
  transport: Transport;
  /** Tells one version of a file, in one place, from another. */
  version: string;
  /** Absent while it runs. Without `staged` it has failed. */
  result?: { staged: Staged | undefined };
}

/** Large files on their way into one container, beside the saves. They are put in place like any other. */
export class Transfers {
  readonly #byPath = new Map<string, Transfer>();
  readonly #queue = new SerialQueue();

  constructor(private readonly onEnd: (path: string) => void) {}

  get running(): string[] {
    return [...this.#byPath].flatMap(([path, { result }]) => (result ? [] : [path]));
  }

  finish(): Promise<void> {
    return this.#queue.run(async () => {});
  }

  /** Gives the staged file, or `running` during its upload. Undefined if staging failed: an ordinary upload then reports why. */
  async take(
    path: string,
    version: string,
    transport: Transport,
    send: () => Promise<Staged | undefined>,
  ): Promise<Staged | 'running' | undefined> {
    const known = this.#byPath.get(path);
    if (known && !known.result) return 'running';
    if (known?.transport === transport && known.version === version) return known.result?.staged;
    await this.#drop(path, transport);
    const transfer: Transfer = { transport, version };
    this.#byPath.set(path, transfer);
    void this.#queue.run(async () => {
      transfer.result = { staged: await send().catch(() => undefined) };
      this.onEnd(path);
    });
    return 'running';
  }

  /** Clears away those that have ended, unless their path is still to be looked at. */
  async tidy(transport: Transport, isPending: (path: string) => boolean): Promise<void> {
    for (const [path, { result }] of this.#byPath) if (result && !isPending(path)) await this.#drop(path, transport);
  }

  /** A shell that has ended has cleared away its own. */
  async #drop(path: string, transport: Transport): Promise<void> {
    const known = this.#byPath.get(path);
    this.#byPath.delete(path);
    if (known?.transport === transport && known.result?.staged) await transport.unstage?.(known.result.staged);
  }
}
