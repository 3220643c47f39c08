import type { Explanation } from '../events/failure.ts';
import { cleanLine, printable } from './text.ts';

function linesOf(text: string): string[] {
  return text.trimEnd().split(/\r?\n/).map(printable);
}

/** The place and the cause, then the output that shows it, where copies were kept, and the way out. */
export function explanationLines({
  place,
  message,
  output = [],
  hint,
  kept,
}: Explanation & { kept?: string }): string[] {
  const [cause = '', ...more] = linesOf(message);
  const details = [
    ...more,
    ...output.flatMap((text) => text.split('\n')).map((line) => `| ${cleanLine(line, false)}`),
    ...(kept && !`${message} ${hint}`.includes(kept) ? [`kept in ${printable(kept)}`] : []),
    ...(hint ? linesOf(hint) : []),
  ];
  return [place ? `${printable(place)}  ${cause}` : cause, ...details.map((line) => `  ${line}`.trimEnd())];
}

/** An explanation as text that is safe to print in a terminal. It has no final newline. */
export function formatExplanation(explanation: Explanation): string {
  return explanationLines(explanation).join('\n');
}
