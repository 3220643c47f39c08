export interface Source {
  /** The file as the user would name it. */
  name: string;
  text: string;
}

export interface Position {
  source: Source;
  offset: number;
}

// A large file may cause a notice for each service, so its lines are found once.
const lineStarts = new WeakMap<Source, number[]>();

/** `compose.yaml:14:11` */
export function placeOf({ source, offset }: Position): string {
  const starts = lineStarts.get(source) ?? [0, ...Array.from(source.text.matchAll(/\n/g), ({ index }) => index + 1)];
  lineStarts.set(source, starts);
  let [line, beyond] = [0, starts.length];
  while (beyond - line > 1) {
    const middle = (line + beyond) >> 1;
    if ((starts[middle] ?? 0) <= offset) line = middle;
    else beyond = middle;
  }
  return `${source.name}:${line + 1}:${offset - (starts[line] ?? 0) + 1}`;
}
