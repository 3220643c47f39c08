import { Text } from 'ink';
import type { ReactElement } from 'react';
import { printable } from '../../text.ts';
import { keepEnd } from '../log-text/wrap.ts';
import type { ScreenState } from '../model/state.ts';
import { projectBadges } from '../model/status.ts';
import { Line, Toned } from './text.tsx';

/** The state of the whole project, in one row. */
export function Headline({ state }: { state: ScreenState }): ReactElement {
  const { phase, lastStep, lostEngine } = state;
  if (lostEngine !== undefined) {
    return (
      <Text bold color="red">
        ✗ engine lost, waiting for {printable(lostEngine)}
      </Text>
    );
  }
  if (phase !== 'watching') {
    return (
      <Text color="yellow">
        ● {phase}
        {lastStep && `: ${lastStep.resource} ${printable(lastStep.name)} ${lastStep.step}`}
      </Text>
    );
  }
  return (
    <Text>
      {projectBadges(state).map(({ text, tone }, index) => (
        <Toned key={text} tone={tone}>
          {index > 0 && '  '}
          {text}
        </Toned>
      ))}
    </Text>
  );
}

export function Header({ state }: { state: ScreenState }): ReactElement {
  return (
    <Line paddingLeft={1}>
      <Text bold>devwatch</Text> {keepEnd(printable(state.project), 24)}
      {state.isAttached && <Text dimColor> (attached)</Text>}
      {'  '}
      <Headline state={state} />
      {state.zoomed && <Text dimColor>{'  '}zoomed, z goes back</Text>}
    </Line>
  );
}
