/** One change of a file that the app could have written, after a start or a command. */
export interface Echo {
  /** From that start to its last change before the next. */
  delayMs: number;
  /** Its name or its owner is an app's, as with a log or a pid file. */
  looksGenerated: boolean;
  /** It holds what it held before, and more. */
  isAppended: boolean;
}

/** The app writes it at any time, or only within this long of each start. */
export type EchoKind = { kind: 'always' } | { kind: 'after start'; withinMs: number };

/** How many starts in a row a file must follow. Someone who saves a source file again and again must not be taken for the app. */
const needed = { generated: 3, other: 8 };
/** An app is this punctual, and a person is not. */
const spreadMs = 1000;
const latestMs = 60_000;

/** By its last extension, before a rotation's number or a database's suffix. A source may be in a folder named `cache`. */
export function hasGeneratedName(file: string): boolean {
  return /\.(log|out|pid|sock|db|sqlite3?|pyc)([.-][\d-]+|-(journal|wal|shm))?$/i.test(file);
}

/** Whether the app sets off its own restarts through a file. `echoes` are from consecutive starts, the latest last. */
export function verdictOn(echoes: Echo[]): EchoKind | undefined {
  const last = (count: number): Echo[] => {
    const some = echoes.slice(-count).filter(({ delayMs }) => delayMs <= latestMs);
    return some.length === count ? some : [];
  };
  if (last(needed.generated).at(-1)?.looksGenerated) return { kind: 'always' };
  const run = last(needed.other);
  const delays = run.map(({ delayMs }) => delayMs);
  const [earliest, latest] = [Math.min(...delays), Math.max(...delays)];
  if (run.length === 0 || earliest < -spreadMs || latest - earliest > spreadMs) return undefined;
  if (run.slice(1).every(({ isAppended }) => isAppended)) return { kind: 'always' };
  return { kind: 'after start', withinMs: latest + spreadMs };
}

export const mostEchoes = needed.other;
