import type { PathRecord } from '../state/file-record.ts';
import type { Records } from './records.ts';
import type { Transport } from './transport/transport.ts';

/** The records of the files whose stamp is still the recorded one, by real path. */
type Unchanged = Map<string, PathRecord>;

/** An answer that was read ahead serves a full scan that follows within this time. */
const lifeMs = 5000;

async function findUnchanged(transport: Transport, records: Records): Promise<Unchanged> {
  const stamped = [...records.entries()].filter(([, { ancestor, sending }]) => ancestor?.stamp && !sending);
  const stamps = stamped.length > 0 ? await transport.stamps?.(stamped.map(([real]) => real)) : [];
  return new Map(stamped.filter(([, { ancestor }], index) => ancestor?.stamp === stamps?.[index]));
}

/** Finds the files that a container has not touched. That needs nothing from the host, so it can run beside its scan. */
export class StampCheck {
  #ahead: { transport: Transport; at: number; unchanged: Unchanged } | undefined;

  async readAhead(transport: Transport, records: Records): Promise<void> {
    this.#ahead = { transport, at: performance.now(), unchanged: await findUnchanged(transport, records) };
  }

  async take(transport: Transport, records: Records): Promise<Unchanged> {
    const ahead = this.#ahead;
    this.#ahead = undefined;
    return ahead?.transport === transport && performance.now() - ahead.at < lifeMs
      ? ahead.unchanged
      : findUnchanged(transport, records);
  }
}
