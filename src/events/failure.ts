export interface FailureDetails {
  /** Where the cause is, such as `compose.yaml:14:11`. */
  place?: string;
  /** The way out. */
  hint?: string;
  /** Output that shows the cause, such as a failing build step's last lines. */
  output?: string[];
  /** 2 for bad usage or a bad project file. The default is 1. */
  exitCode?: 1 | 2;
  cause?: unknown;
}

/** An error written for the user: it is shown without a stack trace. */
export class Failure extends Error {
  readonly place: string | undefined;
  readonly hint: string | undefined;
  readonly output: string[];
  readonly exitCode: 1 | 2;

  constructor(message: string, details: FailureDetails = {}) {
    super(message, { cause: details.cause });
    this.place = details.place;
    this.hint = details.hint;
    this.output = details.output ?? [];
    this.exitCode = details.exitCode ?? 1;
  }
}

/** What the user is told about an error or a warning. */
export interface Explanation {
  message: string;
  place?: string;
  hint?: string;
  output?: string[];
}

export function explanationOf(error: unknown): Explanation {
  if (!(error instanceof Failure)) return { message: error instanceof Error ? error.message : String(error) };
  const { message, place, hint, output } = error;
  return { message, place, hint, output: output.length > 0 ? output : undefined };
}

/** The `code` of a system error, such as `ENOENT`. */
export function codeOf(error: unknown): string | undefined {
  return (error as NodeJS.ErrnoException | undefined)?.code;
}
