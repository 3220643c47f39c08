import { nameOf } from '../../watch/snapshot.ts';
import { folderOf, slices } from '../paths.ts';
import { ownerText } from './owner.ts';
import { quote } from './shell.ts';
import { statuses } from './shell-functions.ts';
import { adoptsOwner, isSmallFile, type Move, wordsPerCommand } from './staging.ts';
import type { Outcome, Owner, Step, Write } from './transport.ts';

/** One command for each slice of `words`, which stands where `make` puts it. */
export function commandsFor(words: string[], make: (quoted: string) => string): string[] {
  return [...slices(words, wordsPerCommand)].map((slice) => make(slice.map(quote).join(' ')));
}

const here = ({ real }: Step): string => quote(`./${nameOf(real)}`);
const octal = (mode: number): string => mode.toString(8).padStart(5, '0');

function checkOf(step: Step): string {
  const { expected } = step;
  if (!expected) return `dw_absent ${here(step)}`;
  const { kind, digest = '', stamp } = expected;
  if (kind === 'folder' || kind === 'special') return `dw_${kind} ${here(step)}`;
  if (kind === 'link') return `dw_link ${here(step)} ${quote(digest)}`;
  if (isSmallFile(step)) return `dw_holds ${here(step)} ${quote(digest)}`;
  return stamp ? `dw_stamped ${here(step)} ${quote(stamp)}` : `dw_still ${here(step)} ${quote(digest)}`;
}

function checksOf(steps: Step[]): string[] {
  if (steps.length === 1) return steps.map(checkOf);
  const [absent, files] = [steps.filter(({ expected }) => !expected), steps.filter(({ expected }) => expected)];
  const sums = files.map(({ expected, real }) => `${expected?.digest}  ./${nameOf(real)}`).join('\n');
  return [
    ...(files.length > 0 ? [`dw_hold ${quote(sums)} ${files.map(here).join(' ')}`] : []),
    ...(absent.length > 0 ? [`dw_absent ${absent.map(here).join(' ')}`] : []),
  ];
}

/** Acts on steps of one folder, if that is still where it was and they are as expected. It prints one answer. */
function checked(steps: Step[], act: string, canCompare: boolean): string {
  const [{ path, real }] = steps as [Step];
  const compared = canCompare ? steps : steps.filter(({ expected }) => !expected || expected.kind === 'folder');
  const checks = [`dw_enter ${quote(folderOf(path))} ${quote(folderOf(real))}`, ...checksOf(compared)];
  return `if ${checks.join(' && ')}; then ${act}; else dw_unexpected; fi; dw_end`;
}

export interface MoveFacts {
  /** The mount's path, ending in a slash. */
  root: string;
  digestOf(path: string): string | undefined;
  /** Whether the shell has the tools to tell what a file holds. */
  canCompare: boolean;
  /** The container's user. */
  user: Owner;
}

/** Gives a staged file its owner. `dw_replace` does that by itself. */
function adoption({ ownerLike = [], owner, content }: Write, staged: string, user: Owner): string {
  if (ownerLike.length === 0) return '';
  const owners = `$(dw_owners ${ownerLike.map(quote).join(' ')})`;
  return `dw_adopt ${staged} ${ownerText(owner ?? user)} ${content.mode.toString(8)} ${owners}; `;
}

function moveScript(move: Move, { root, digestOf, canCompare, user }: MoveFacts): string {
  const { kind, writes, names } = move;
  const [first] = writes;
  if (!first) return '';
  const staged = names.map((name) => quote(root + name)).join(' ');
  const adopt = canCompare && adoptsOwner(move) ? adoption(first, staged, user) : '';
  // Five digits make chmod clear a folder's set-id bits too.
  if (kind === 'mode') return checked(writes, `chmod ${octal(first.content.mode)} ${here(first)}`, canCompare);
  if (kind === 'careful') {
    const digests = `${quote(first.expected?.digest ?? '')} ${quote(digestOf(first.path) ?? '')}`;
    const act =
      first.expected && canCompare
        ? `dw_replace ${here(first)} ${staged} ${digests}`
        : `${adopt}${first.expected ? 'dw_add' : 'dw_create'} ${here(first)} ${staged}`;
    return checked(writes, act, canCompare);
  }
  const files = writes.filter(({ content }) => content.kind === 'file').map(({ real }) => quote(real));
  const note = files.length > 0 ? ` && dw_moved="$dw_moved "${quote(files.join(' '))}` : '';
  return checked(writes, `${adopt}dw_move ${staged}${note}`, canCompare);
}

/** A process for each folder would be half the time of a branch switch. More would delay what reloaders hear. */
const foldersPerAnnouncement = 16;

/** Puts staged files in place. It prints one answer for each move. */
export function movesScript(moves: Move[], facts: MoveFacts): string {
  const lines = ['dw_moved='];
  let waiting: Move[] = [];
  for (const move of moves) {
    const count = [...waiting, move].reduce((sum, { writes }) => sum + writes.length, 0);
    if (waiting.length >= foldersPerAnnouncement || count > wordsPerCommand) {
      lines.push('dw_announce_moved');
      waiting = [];
    }
    lines.push(moveScript(move, facts));
    waiting.push(move);
  }
  return [...lines, 'dw_announce_moved'].join('\n');
}

/** With a `staging` name, a lone file is moved there, and checked again before it goes. */
export function removalScript(steps: Step[], staging: string | undefined, canCompare: boolean): string {
  const [first] = steps as [Step];
  if (first.expected?.kind === 'folder') return checked(steps, `dw_rmdir ${here(first)}`, canCompare);
  const isCareful = staging && canCompare && steps.length === 1 && isSmallFile(first);
  const act = isCareful
    ? `dw_delete ${here(first)} ${quote(staging)} ${quote(first.expected?.digest ?? '')}`
    : `dw_unlink ${steps.map(here).join(' ')}`;
  return checked(steps, act, canCompare);
}

/** Writes a small file with the shell's own `printf`, which spares an upload and a process. */
export function inlineScript(path: string, bytes: Buffer, mode: number, owner: Owner | undefined): string {
  const format = bytes
    .toString('latin1')
    .replace(/^-|[^ -~]|[%'\\]/g, (char) => `\\${char.charCodeAt(0).toString(8).padStart(3, '0')}`)
    // Some shells expand the escapes first, and would then read a conversion.
    .replaceAll('\\045', '%%');
  const commands = [`umask ${(~mode & 0o777).toString(8).padStart(3, '0')}`, `printf '${format}' >${quote(path)}`];
  if (owner) commands.push(`chown ${ownerText(owner)} ${quote(path)}`);
  if (mode & ~0o666) commands.push(`chmod ${octal(mode)} ${quote(path)}`);
  return commands.join(' && ');
}

/** `fromEnd` is the step's position in its batch, counted backwards from -1. */
function outcomeOf(status: number, said: string, fromEnd: number): Outcome {
  if (status === 0) return { kind: 'done' };
  if (status === statuses.occupied) return { kind: 'occupied' };
  if (status === statuses.unexpected) return { kind: 'unexpected' };
  // The steps that failed are retried one by one, so that each gets its own cause.
  if (status === statuses.partial) return { kind: said.at(fromEnd) === '1' ? 'done' : 'unexpected' };
  return { kind: 'refused', cause: { message: firstLine(said) || `a command ended with status ${status}` } };
}

/** The outcome of each step, from what the scripts of their batches printed. */
export function outcomesIn(output: string, batches: Step[][]): [Step, Outcome][] {
  const fields = output.split('\0');
  return batches.flatMap((steps, index) => {
    const [said = '', status = '1'] = fields.slice(index * 2, index * 2 + 2);
    return steps.map((step, position): [Step, Outcome] => [
      step,
      outcomeOf(Number(status || 1), said, position - steps.length),
    ]);
  });
}

export function firstLine(output: string): string {
  return output.trim().split('\n')[0] ?? '';
}
