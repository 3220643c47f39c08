import { createInterface } from 'node:readline/promises';

/** Whether a person is there to answer a question on this stream. */
export function canAsk(output: NodeJS.WriteStream): boolean {
  return Boolean(process.stdin.isTTY && output.isTTY && !process.env.CI);
}

/** Asks a question that is answered with yes or no. An empty answer means `byDefault`. */
export async function confirm(
  question: string,
  { output, byDefault }: { output: NodeJS.WriteStream; byDefault: boolean },
): Promise<boolean> {
  const reader = createInterface({ input: process.stdin, output });
  // Ctrl-C and Ctrl-D close the reader without an answer.
  const closed = new Promise<string>((resolve) => reader.once('close', () => resolve('no')));
  const answer = (await Promise.race([reader.question(question).catch(() => 'no'), closed])).trim();
  reader.close();
  return answer === '' ? byDefault : /^(y|yes)$/i.test(answer);
}
