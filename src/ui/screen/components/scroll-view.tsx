import { Box } from 'ink';
import { type ReactElement, type ReactNode, useLayoutEffect } from 'react';
import { useSize } from './measure.tsx';

interface ScrollViewProps {
  maxHeight: number;
  /** The edge of the content that is in view when `offset` is zero. */
  anchor?: 'top' | 'bottom';
  /** How many rows the content is scrolled away from that edge. */
  offset?: number;
  /** Receives the number of rows that do not fit. */
  onOverflow?(rows: number): void;
  children: ReactNode;
}

/** A box that is as high as its content, up to `maxHeight`, and scrolls beyond that. */
export function ScrollView({
  maxHeight,
  anchor = 'top',
  offset = 0,
  onOverflow,
  children,
}: ScrollViewProps): ReactElement {
  const content = useSize();
  const height = Math.max(0, Math.min(content.height, maxHeight));
  const overflow = content.height - height;
  const scrolled = Math.min(offset, overflow);
  useLayoutEffect(() => onOverflow?.(overflow), [onOverflow, overflow]);
  return (
    <Box flexDirection="column" flexShrink={0} height={height} overflowY="hidden">
      <Box
        ref={content.ref}
        flexDirection="column"
        // Out of the flow, the content gets its natural height even while the box around it has none.
        position="absolute"
        width="100%"
        marginTop={anchor === 'top' ? -scrolled : scrolled - overflow}
      >
        {children}
      </Box>
    </Box>
  );
}
