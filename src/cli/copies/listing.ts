import { originName, reasonOf, summaryOf } from '../../protect/notices.ts';
import type { KeptCopy } from '../../state/copy-manifest.ts';
import { printable } from '../../ui/text.ts';
import { formatBytes } from '../../ui/wording.ts';

const localTime = (time: string): string => new Date(time).toLocaleString('sv');
const bytesIn = ({ files }: KeptCopy): number => files.reduce((sum, { size }) => sum + size, 0);

function table(rows: string[][]): string {
  const cells = rows.map((row) => row.map(printable));
  const widthOf = (column: number): number => Math.max(...cells.map((row) => row[column]?.length ?? 0));
  const widths = cells[0]?.map((_, column) => widthOf(column)) ?? [];
  return cells
    .map(
      (row) =>
        `${row
          .map((cell, column) => cell.padEnd(widths[column] ?? 0))
          .join('  ')
          .trimEnd()}\n`,
    )
    .join('');
}

export function listing(copies: KeptCopy[], projectName: string): string {
  const rows = copies.map((copy) => {
    const files = copy.files.filter(({ kind }) => kind !== 'folder');
    return [
      copy.id,
      localTime(copy.time),
      originName(copy),
      reasonOf(copy),
      formatBytes(bytesIn(copy)),
      summaryOf(files),
    ];
  });
  return rows.length > 0
    ? table([['ID', 'TIME', 'FROM', 'REASON', 'SIZE', 'FILES'], ...rows])
    : `No copies are kept for the project ${projectName}. If it had another name, add  -p NAME .\n`;
}

export function contents({ folder, files }: KeptCopy): string {
  const rows = files
    .filter(({ kind }) => kind !== 'folder')
    .map(({ time, size, storedAs }) => [localTime(time), formatBytes(size), storedAs]);
  return `${printable(folder)}\n${table(rows)}`;
}

export function asJson({ id, time, origin, service, reason, folder, files }: KeptCopy): string {
  const listed = files.map((file) => ({ path: file.path, storedAs: file.storedAs, size: file.size, time: file.time }));
  return `${JSON.stringify({ type: 'copy', id, time, origin, service, reason, folder, files: listed })}\n`;
}
