import { Box, Spacer, Text } from 'ink';
import type { ReactElement } from 'react';
import { bindings } from '../keys/bindings.ts';
import { filteredFeed } from '../keys/navigate.ts';
import type { ScreenState } from '../model/state.ts';
import { KeyHint, Line } from './text.tsx';

type Hint = [keys: string, word: string];

const gap = 2;

/** The keys with the highest priority that fit in `width`, in the order of the key table. */
function hintsThatFit(width: number): Hint[] {
  const all = bindings.flatMap(({ keys: [keys = ''], footer }) => (footer ? [{ keys, ...footer }] : []));
  const widthUpTo = (rank: number): number =>
    all.reduce((sum, hint) => (hint.rank <= rank ? sum + `${hint.keys} ${hint.word}`.length + gap : sum), -gap);
  return all.filter(({ rank }) => widthUpTo(rank) <= width).map(({ keys, word }) => [keys, word]);
}

function Hints({ hints }: { hints: Hint[] }): ReactElement[] {
  return hints.map(([keys, word]) => (
    <Line key={keys}>
      <KeyHint keys={keys}>{word}</KeyHint>
    </Line>
  ));
}

function FooterContent({ state }: { state: ScreenState }): ReactElement {
  const { mode, reply, size } = state;
  if (mode === 'filter') {
    return (
      <>
        <Text wrap="truncate-start">/{filteredFeed(state).filter}█</Text>
        <Spacer />
        <Hints
          hints={[
            ['enter', 'keep'],
            ['esc', 'drop'],
          ]}
        />
      </>
    );
  }
  if (mode === 'confirm-down') {
    return (
      <>
        <Text bold color="yellow" wrap="truncate">
          {size.columns < 78 ? 'Take the stack down?' : 'Stop and remove the containers, then quit? Volumes stay.'}
        </Text>
        <Hints
          hints={[
            ['y', 'yes'],
            ['n', 'no'],
          ]}
        />
      </>
    );
  }
  if (mode === 'help')
    return (
      <Hints
        hints={[
          ['↑↓', 'scroll'],
          ['esc', 'close'],
        ]}
      />
    );
  if (!reply) return <Hints hints={hintsThatFit(size.columns - 2)} />;
  return (
    <Text color="yellow" wrap="truncate">
      {reply.text}
    </Text>
  );
}

export function Footer({ state }: { state: ScreenState }): ReactElement {
  return (
    <Box height={1} flexShrink={0} paddingX={1} columnGap={gap}>
      <FooterContent state={state} />
    </Box>
  );
}
