import { Box, type BoxProps, Text, type TextProps } from 'ink';
import type { ReactElement, ReactNode } from 'react';
import type { Tone } from '../../colour.ts';

/** Text in one of the tones that the screen shares with the plain lines. */
export function Toned({ tone, ...props }: TextProps & { tone: Tone | undefined }): ReactElement {
  return tone === 'dim' || tone === 'bold' ? (
    <Text dimColor={tone === 'dim'} bold={tone === 'bold'} {...props} />
  ) : (
    <Text color={tone} {...props} />
  );
}

/** One row of text, cut with an ellipsis where it does not fit. It keeps its width unless `flexShrink` is given. */
export function Line({ children, ...box }: BoxProps & { children?: ReactNode }): ReactElement {
  return (
    <Box height={1} flexShrink={0} {...box}>
      <Text wrap="truncate">{children}</Text>
    </Box>
  );
}

/** Lines that wrap. The later rows of a line keep its indent. */
export function Paragraphs({ lines, ...text }: TextProps & { lines: string[] }): ReactElement[] {
  return [...lines.entries()].map(([index, line]) => (
    <Box key={index} flexShrink={0} minHeight={1} paddingLeft={Math.min(8, line.search(/[^ ]|$/))}>
      <Text {...text}>{withoutTabs(line.trim())}</Text>
    </Box>
  ));
}

/** ink gives a tab one cell, while the terminal would jump to a tab stop and push the pane's border aside. */
export function withoutTabs(text: string): string {
  return text.replaceAll('\t', '    ');
}

export function KeyHint({ keys, children }: { keys: string; children: ReactNode }): ReactElement {
  return (
    <Text>
      <Text bold color="cyan">
        {keys}
      </Text>{' '}
      {children}
    </Text>
  );
}
