import { describeFiles, type FileList } from '../../wording.ts';
import { keepEnd, widthOf } from '../log-text/wrap.ts';

/** As many of a batch's file names as fit in `width`, and a count of the rest. */
export function FileNames({ files, width }: { files: FileList; width: number }): string {
  const total = files.writtenCount + files.removedCount;
  for (let most = Math.min(8, total); most >= 2; most--) {
    const text = describeFiles(files, most).join(', ');
    if (widthOf(text) <= width) return text;
  }
  const [first = ''] = describeFiles(files, 2);
  const rest = total > 1 ? ` +${(total - 1).toLocaleString('en-US')}` : '';
  return keepEnd(first, width - rest.length) + rest;
}
