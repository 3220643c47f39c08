import { encodingOf } from '../../compose/read/text.ts';
import type { Splice } from './yaml-edit.ts';

/** A file's text, which can be turned back into the very bytes that it came from. */
export interface Editable {
  text: string;
  /** The file with these changes, in its own encoding and line ends. */
  with(splices: Splice[]): Buffer;
}

export function editableOf(bytes: Buffer): Editable {
  const encoding = encodingOf(bytes);
  const inOrder = (buffer: Buffer): Buffer => (encoding === 'utf-16be' ? Buffer.from(buffer).swap16() : buffer);
  // Latin-1 gives each byte a character, so that even a comment in a legacy code page comes back unchanged.
  const unit = encoding === 'utf-8' ? 'latin1' : 'utf16le';
  const whole = inOrder(bytes).toString(unit);
  const mark = /^(\uFEFF|\xEF\xBB\xBF)?/.exec(whole)?.[0] ?? '';
  const text = whole.slice(mark.length);
  const lineEnd = /\r?\n/.exec(text)?.[0] ?? '\n';
  const encoded = (added: string): string => Buffer.from(added, unit === 'latin1' ? 'utf8' : unit).toString(unit);
  return {
    text,
    with(splices) {
      const edited = splices.reduceRight(
        (result, splice) =>
          result.slice(0, splice.from) + encoded(splice.text.replaceAll('\n', lineEnd)) + result.slice(splice.to),
        text,
      );
      return inOrder(Buffer.from(mark + edited, unit));
    },
  };
}
