import { Box, Text } from 'ink';
import type { ReactElement, ReactNode } from 'react';
import type { ActionEvent, BuildEvent, ChangesEvent, NoticeEvent } from '../../../events/events.ts';
import type { Tone } from '../../colour.ts';
import { explanationLines } from '../../explanation.ts';
import { printable } from '../../text.ts';
import {
  count,
  describeChanges,
  describeFiles,
  type FileList,
  fetchedFiles,
  formatBytes,
  formatClock,
  formatDuration,
} from '../../wording.ts';
import { keepEnd, widthOf } from '../log-text/wrap.ts';
import type { FeedEntry } from '../model/feed.ts';
import type { Label } from '../model/labels.ts';
import { FileNames } from './file-names.tsx';
import { KeyHint, Line, Paragraphs, Toned } from './text.tsx';

interface SyncEntryProps {
  entry: FeedEntry;
  label: Label;
  width: number;
  /** Whether to show every file name and the full text of errors, as the zoomed pane does. */
  expanded: boolean;
}

const titleWidth = '✓ sync+restart'.length;
const figuresWidth = '999 kB 999 ms'.length;
/** With less room than this for its files, an entry puts them on a second row. */
const minSubjectWidth = 18;
const maxChangesCollapsed = 5;

const phases = {
  started: { mark: '●', tone: 'yellow' },
  done: { mark: '✓', tone: 'green' },
  failed: { mark: '✗', tone: 'red' },
  cancelled: { mark: '○', tone: 'dim' },
} as const;

const levels = {
  info: { mark: 'i', tone: undefined },
  warning: { mark: '!', tone: 'yellow' },
  error: { mark: '✗', tone: 'red' },
} as const;

/** The time and the service, with which every entry starts. */
function Prefix({ entry, label }: SyncEntryProps): ReactElement {
  return (
    <Text>
      <Text dimColor>{formatClock(entry.at)}</Text> <Toned tone={label.tone}>{label.text}</Toned>
    </Text>
  );
}

function widthAfterPrefix({ width, label }: SyncEntryProps): number {
  return width - '00:00:00 '.length - widthOf(label.text);
}

function Details({ lines }: { lines: string[] }): ReactElement {
  return (
    <Box flexDirection="column" flexShrink={0} paddingLeft={2}>
      <Paragraphs lines={lines} />
    </Box>
  );
}

interface SummaryProps extends SyncEntryProps {
  title: string;
  tone: Tone;
  /** The files or the cause, for the width that is left. */
  subject?(width: number): ReactNode;
  figures?: ReactNode;
}

function Summary({ title, tone, subject, figures, ...props }: SummaryProps): ReactElement {
  const room = widthAfterPrefix(props) - titleWidth - figuresWidth - 2;
  const oneRow = room >= minSubjectWidth;
  return (
    <>
      <Box flexShrink={0} columnGap={1}>
        <Line flexGrow={1} flexShrink={1}>
          <Prefix {...props} />
          <Toned tone={tone}>{oneRow ? title.padEnd(titleWidth + 1) : title}</Toned>
          {oneRow && subject?.(room)}
        </Line>
        <Line>{figures}</Line>
      </Box>
      {!oneRow && subject && <Line paddingLeft={2}>{subject(props.width - 2)}</Line>}
    </>
  );
}

function Files({ files, ...props }: Omit<SummaryProps, 'tone'> & { files: FileList }): ReactElement {
  if (!props.expanded || files.writtenCount + files.removedCount === 1) {
    return <Summary {...props} tone="green" subject={(width) => <FileNames files={files} width={width} />} />;
  }
  return (
    <>
      <Summary {...props} tone="green" />
      <Details lines={[describeFiles(files, 200).join(', ')]} />
    </>
  );
}

function Action({ event, ...props }: SyncEntryProps & { event: ActionEvent | BuildEvent }): ReactElement {
  const { mark, tone } = phases[event.phase];
  const [name, cause] = event.type === 'action' ? [event.action, printable(event.cause)] : ['build', 'image'];
  const outcome = event.phase === 'done' ? '' : ` (${event.phase})`;
  return (
    <>
      <Summary
        {...props}
        title={`${mark} ${name}`}
        tone={tone}
        subject={(width) => keepEnd(cause, width - outcome.length) + outcome}
        figures={event.ms !== undefined && formatDuration(event.ms)}
      />
      {props.expanded && event.error && <Details lines={explanationLines(event.error)} />}
    </>
  );
}

function Notice({ notice, ...props }: SyncEntryProps & { notice: NoticeEvent }): ReactElement {
  const { mark, tone } = levels[notice.level];
  const lines = explanationLines({ ...notice, output: [] }).map((line) => line.trimStart());
  const fits = widthOf(`${mark} ${lines[0]}`) <= widthAfterPrefix(props);
  return (
    <>
      <Line>
        <Prefix {...props} />
        <Toned tone={tone}>
          {mark} {fits ? lines[0] : notice.level}
        </Toned>
      </Line>
      <Details lines={fits ? lines.slice(1) : lines} />
    </>
  );
}

function Changes({ changes, ...props }: SyncEntryProps & { changes: ChangesEvent }): ReactElement {
  if (changes.count === 0) {
    return (
      <Line>
        <Prefix {...props} />i nothing to fetch
      </Line>
    );
  }
  const files = changes.files.slice(0, props.expanded ? undefined : maxChangesCollapsed);
  return (
    <>
      <Line>
        <Prefix {...props} />
        <Text color="yellow">i {count(changes.count, 'file')} to fetch</Text>
      </Line>
      <Details lines={describeChanges({ ...changes, files })} />
      <Line paddingLeft={2}>
        <KeyHint keys="F">fetches {changes.count === 1 ? 'it' : 'them'} to the host</KeyHint>
      </Line>
    </>
  );
}

/** One entry of the sync events pane. */
export function SyncEntry(props: SyncEntryProps): ReactElement | null {
  const { event } = props.entry;
  switch (event.type) {
    case 'sync': {
      const figures = (
        <>
          <Text dimColor>{formatBytes(event.bytes)}</Text> {formatDuration(event.ms).padStart(6)}
        </>
      );
      return (
        <Files {...props} title={`✓ ${event.catchUp ? 'catch-up' : event.action}`} files={event} figures={figures} />
      );
    }
    case 'fetch':
      return <Files {...props} title="← fetch" files={fetchedFiles(event)} />;
    case 'action':
    case 'build':
      return <Action {...props} event={event} />;
    case 'notice':
      return <Notice {...props} notice={event} />;
    case 'changes':
      return <Changes {...props} changes={event} />;
    default:
      return null;
  }
}
