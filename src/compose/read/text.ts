import { Failure } from '../../events/failure.ts';
import { placeOf } from '../place.ts';

/**
 * The text of a Compose, env or ignore file, with `\n` line ends and no byte-order mark. `file` is the name for errors.
 * A legacy code page is refused, since its bytes do not say which one it is; in a comment it does no harm.
 */
export function decodeText(bytes: Uint8Array, file: string): string {
  const encoding = encodingOf(bytes);
  const text = new TextDecoder(encoding).decode(bytes).replace(/\r\n?/g, '\n');
  const refuse = (at: number, message: string): Failure =>
    new Failure(message, {
      place: placeOf({ source: { name: file, text }, offset: at }),
      hint: 'save the file as UTF-8',
      exitCode: 2,
    });

  if (text.includes('\0')) throw refuse(text.indexOf('\0'), 'the file is neither UTF-8 nor UTF-16 text');
  if (text.includes('\uFFFD') && !isValid(bytes, encoding)) {
    const at = text.replace(/(^|[ \t])#.*/gm, (comment) => ' '.repeat(comment.length)).indexOf('\uFFFD');
    if (at >= 0) throw refuse(at, `this character is not ${encoding.toUpperCase()}: the file is in another encoding`);
  }
  return text;
}

/** Detects the encoding. The first character is ASCII, so UTF-16 without a byte-order mark shows as a zero byte. */
export function encodingOf([first, second]: Uint8Array): string {
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second !== 0)) return 'utf-16be';
  return 'utf-8';
}

function isValid(bytes: Uint8Array, encoding: string): boolean {
  try {
    new TextDecoder(encoding, { fatal: true }).decode(bytes);
    return true;
  } catch {
    return false;
  }
}
