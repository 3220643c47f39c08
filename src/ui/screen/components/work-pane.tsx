import { Box, Text } from 'ink';
import { type ReactElement, type ReactNode, useCallback, useState } from 'react';
import type { ProgressEvent } from '../../../events/events.ts';
import { explanationLines } from '../../explanation.ts';
import { cleanLine, printable } from '../../text.ts';
import { describeProgress, formatDuration } from '../../wording.ts';
import type { RunningBuild, ScreenState, StepState } from '../model/state.ts';
import type { WorkItem } from '../model/work.ts';
import { useReportSize, useSize } from './measure.tsx';
import { fillPane, Pane } from './pane.tsx';
import { ScrollView } from './scroll-view.tsx';
import { Line, Paragraphs, Toned, withoutTabs } from './text.tsx';

/** On a wide screen, a row is cut to this width so that its figures stay near its text. */
const maxRowWidth = 110;
const barWidth = 20;

const stepMarks = {
  running: { mark: '●', tone: 'yellow' },
  cached: { mark: '✓', tone: 'dim' },
  done: { mark: '✓', tone: 'green' },
  failed: { mark: '✗', tone: 'red' },
} as const;

function ServiceTitle({ name }: { name: string }): ReactElement {
  return (
    <Text bold color="yellow">
      ● {printable(name)}
      {'  '}
    </Text>
  );
}

function BuildStep({ step, now, width }: { step: StepState; now: number; width: number }): ReactElement {
  const { name, state, ms = 0, since, output } = step;
  const { mark, tone } = stepMarks[state];
  // Images are named as in a Dockerfile, without the default registry or a digest.
  const shortName = name.replace(/\s+/g, ' ').replace(/\S+\.io\/library\/|@sha256:\w+/g, '');
  const took = state === 'cached' ? '' : formatDuration(state === 'running' ? Math.max(0, now - since) : ms);
  return (
    <>
      <Box width={Math.min(width, maxRowWidth)} paddingLeft={2} columnGap={1}>
        <Line flexGrow={1} flexShrink={1}>
          <Toned tone={tone}>{mark}</Toned> {printable(shortName)}
        </Line>
        <Line>
          <Text dimColor>
            {state.padEnd(7)} {took.padStart(6)}
          </Text>
        </Line>
      </Box>
      {[...(state === 'running' ? output : []).entries()].map(([row, line]) => (
        <Line key={row} paddingLeft={6}>
          <Text dimColor>{withoutTabs(cleanLine(line, false)).slice(0, width)}</Text>
        </Line>
      ))}
    </>
  );
}

interface SectionProps {
  maxHeight: number;
  offset: number;
  onOverflow(rows: number): void;
}

/** A title that stays in view, above the end of a body that scrolls. */
function Section(props: SectionProps & { title: ReactNode; children?: ReactNode }): ReactElement {
  const { title, maxHeight, children, ...scroll } = props;
  const head = useSize();
  return (
    <>
      <Box ref={head.ref} flexDirection="column" flexShrink={0}>
        <ScrollView maxHeight={children ? Math.ceil(maxHeight / 3) : maxHeight}>{title}</ScrollView>
      </Box>
      <ScrollView maxHeight={maxHeight - head.height} anchor="bottom" {...scroll}>
        {children}
      </ScrollView>
    </>
  );
}

function Build(
  props: SectionProps & { service: string; build: RunningBuild; now: number; width: number },
): ReactElement {
  const { service, build, now, width, ...section } = props;
  const steps = build.steps
    // BuildKit's internal steps matter only while the build waits for them.
    .filter(({ state, name }) => state !== 'done' || !name.startsWith('[internal]'))
    // Stages run in parallel. The running steps go last, where they stay in view.
    .toSorted((a, b) => Number(a.state === 'running') - Number(b.state === 'running'));
  const countOf = (wanted: StepState['state']): number => steps.filter(({ state }) => state === wanted).length;
  const title = (
    <Line>
      <ServiceTitle name={service} />
      {countOf('done')} done, {countOf('cached')} cached, {formatDuration(Math.max(0, now - build.since))}
    </Line>
  );
  return (
    <Section title={title} {...section}>
      {steps.map((step) => (
        <BuildStep key={step.id} step={step} now={now} width={width} />
      ))}
    </Section>
  );
}

function Failure({ service, error, ...section }: SectionProps & Extract<WorkItem, { kind: 'Failed' }>): ReactElement {
  const [cause, ...details] = explanationLines(error);
  const title = `✗ ${service === undefined ? '' : `${printable(service)}: `}${cause}`;
  return (
    <Section title={<Paragraphs lines={[title]} bold color="red" />} {...section}>
      {details.length > 0 && <Paragraphs lines={details} />}
    </Section>
  );
}

function Transfer({
  service,
  transfer,
  width,
}: {
  service: string;
  transfer: ProgressEvent;
  width: number;
}): ReactElement {
  const filled = transfer.total > 0 ? Math.round(barWidth * Math.min(1, transfer.current / transfer.total)) : 0;
  return (
    <Box width={Math.min(width, maxRowWidth)} flexShrink={0} columnGap={1}>
      <Line flexGrow={1} flexShrink={1}>
        <ServiceTitle name={service} />
        {transfer.task} {printable(transfer.subject)}
      </Line>
      {width >= 60 && (
        <Line>
          <Text color="yellow">{'█'.repeat(filled)}</Text>
          <Text dimColor>{'░'.repeat(barWidth - filled)}</Text>
        </Line>
      )}
      <Line>{describeProgress(transfer).padStart(16)}</Line>
    </Box>
  );
}

interface ItemProps {
  item: WorkItem;
  state: ScreenState;
  width: number;
  maxHeight: number;
  onOverflow(id: string, rows: number): void;
}

function Item({ item, state, width, maxHeight, onOverflow: report }: ItemProps): ReactElement {
  const onOverflow = useCallback((rows: number) => report(item.id, rows), [report, item.id]);
  const section = { maxHeight, offset: state.workScroll, onOverflow };
  if (item.kind === 'Failed') return <Failure {...item} {...section} />;
  if (item.kind === 'Building') return <Build {...item} {...section} now={state.now} width={width} />;
  return <Transfer {...item} width={width} />;
}

interface WorkPaneProps {
  state: ScreenState;
  items: WorkItem[];
  maxHeight: number;
}

/** Failures, builds and transfers. A transfer takes one row, and the others share the remaining rows equally. */
export function WorkPane({ state, items, maxHeight }: WorkPaneProps): ReactElement {
  const { ref, width, height } = useSize();
  const [overflows, setOverflows] = useState<Record<string, number>>({});
  const onOverflow = useCallback((id: string, rows: number) => setOverflows((all) => ({ ...all, [id]: rows })), []);
  const overflow = Math.max(0, ...Object.values(overflows));
  useReportSize('work', { width, height, overflow });

  const shown = items.slice(0, maxHeight);
  const transfers = shown.filter(({ kind }) => kind === 'Transfers').length;
  const share = Math.floor((maxHeight - transfers) / Math.max(1, shown.length - transfers));
  const focused = state.focus === 'work';
  const howToScroll = state.zoomed ? '↑ scrolls' : focused ? 'z zooms' : 'tab here to scroll';
  return (
    <Pane
      title={[...new Set(items.map(({ kind }) => kind))].join(', ')}
      notes={[overflow > 0 && `${overflow} more: ${howToScroll}`]}
      focused={focused}
      failed={items[0]?.kind === 'Failed'}
      flexGrow={state.zoomed ? 1 : 0}
    >
      <Box ref={ref} {...fillPane}>
        {shown.map((item) => (
          <Item key={item.id} item={item} state={state} width={width} maxHeight={share} onOverflow={onOverflow} />
        ))}
      </Box>
    </Pane>
  );
}
