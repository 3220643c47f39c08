import type { Explanation } from '../report/failure.ts';
import { cleanLine, printable } from './text.ts';

function linesOf(text: string): string[] {
  return text.trimEnd().split(/\r?\n/).map(printable);
}

/** The place and the cause, then the output that shows it, then the way out. */
export function explanationLines({ place, message, output = [], hint }: Explanation): string[] {
  const [cause = '', ...more] = linesOf(message);
  const details = [
    ...more,
    ...output.flatMap((text) => text.split('\n')).map((line) => `| ${cleanLine(line, false)}`),
    ...(hint ? linesOf(hint) : []),
  ];
  return [place ? `${printable(place)}  ${cause}` : cause, ...details.map((line) => `  ${line}`.trimEnd())];
}

/** Safe for a terminal. It has no final newline. */
export function formatExplanation(explanation: Explanation): string {
  return explanationLines(explanation).join('\n');
}
