import { Box, type BoxProps, Text } from 'ink';
import type { ReactElement, ReactNode } from 'react';
import { serviceTone } from '../../colour.ts';
import { printable } from '../../text.ts';
import { atNode, describePorts, formatClock } from '../../wording.ts';
import { choicesOf, type ScreenState, type ServiceView } from '../model/state.ts';
import { appBadge, type Badge, containerBadge, healthBadge, replicaBadge, syncBadge } from '../model/status.ts';
import { FileNames } from './file-names.tsx';
import { useSize } from './measure.tsx';
import { Pane } from './pane.tsx';
import { Line, Toned } from './text.tsx';

/** A column of the list. One whose cells are all empty takes no room. */
function Column({ cells, ...box }: BoxProps & { cells: ReactNode[] }): ReactElement | null {
  if (!cells.some(Boolean)) return null;
  return (
    <Box flexDirection="column" flexShrink={0} marginRight={2} {...box}>
      {[...cells.entries()].map(([row, cell]) => (
        <Line key={row}>{cell}</Line>
      ))}
    </Box>
  );
}

function badge(shown: Badge | undefined): ReactNode {
  return shown && <Toned tone={shown.tone}>{shown.text}</Toned>;
}

function ServiceName({ state, name }: { state: ScreenState; name: string | undefined }): ReactElement {
  const isSelected = name === state.selected;
  const tone = name === undefined ? undefined : serviceTone(state.services.findIndex((other) => other.name === name));
  return (
    <Text>
      <Text bold>{isSelected ? '▸ ' : '  '}</Text>
      <Toned tone={tone} bold={isSelected} inverse={isSelected}>
        {printable(name ?? 'all')}
      </Toned>
    </Text>
  );
}

/** The sync status and, if there is room, the time and files of the last batch. */
function SyncStatus({ service, now, width }: { service: ServiceView; now: number; width: number }): ReactElement {
  const { kind, text, tone } = syncBadge(service, now);
  const inside = service.status?.changedInside ? `, ${service.status.changedInside} changed inside (d)` : '';
  const last = kind === 'in sync' ? service.lastSync : undefined;
  const clock = last ? `  ${formatClock(last.at)}` : '';
  const room = width - `${text}${inside}${clock}`.length;
  return (
    <Text>
      <Toned tone={tone}>{text}</Toned>
      <Text color="yellow">{inside}</Text>
      <Text dimColor>
        {room >= 0 && clock}
        {last && room > 10 && (
          <>
            {' '}
            <FileNames files={last.batch} width={room - 1} />
          </>
        )}
      </Text>
    </Text>
  );
}

export function ServiceList({ state, height }: { state: ScreenState; height: number }): ReactElement {
  const status = useSize();
  const choices = choicesOf(state);
  const centred = choices.indexOf(state.selected) - Math.floor(height / 2);
  const above = Math.max(0, Math.min(centred, choices.length - height));
  const below = choices.length - above - height;
  const names = choices.slice(above, above + height);
  const services = names.map((name) => state.services.find((service) => service.name === name));
  const cells = (cell: (service: ServiceView) => ReactNode): ReactNode[] =>
    services.map((service) => service && cell(service));
  return (
    <Pane
      title="Services"
      notes={[above > 0 && `↑ ${above} more`, below > 0 && `↓ ${below} more`]}
      focused={state.focus === 'services'}
    >
      <Column
        flexShrink={1}
        minWidth={5}
        cells={names.map((name) => <ServiceName key={name} state={state} name={name} />)}
      />
      <Column cells={cells((service) => badge(containerBadge(service)))} />
      {state.size.columns >= 60 && (
        <>
          <Column cells={cells((service) => badge(replicaBadge(service)))} />
          <Column flexShrink={1} cells={cells((service) => badge(appBadge(service) ?? healthBadge(service)))} />
          <Column flexShrink={100} cells={cells(portsOf)} />
          <Column flexShrink={100} cells={cells(nodesOf)} />
        </>
      )}
      <Box ref={status.ref} flexDirection="column" flexGrow={1} flexShrink={0} width="30%">
        {services.map((service, row) => (
          <Line key={names[row] ?? ''}>
            {service && <SyncStatus service={service} now={state.now} width={status.width} />}
          </Line>
        ))}
      </Box>
    </Pane>
  );
}

function portsOf({ containers }: ServiceView): string {
  return describePorts(containers.flatMap(({ ports }) => ports)).join(' ');
}

function nodesOf({ containers }: ServiceView): string {
  return [...new Set(containers.map(({ node }) => atNode(node)))].join(' ').trim();
}
