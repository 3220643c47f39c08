import { Box, type BoxProps, Text } from 'ink';
import { createContext, type ReactElement, type ReactNode, useContext } from 'react';
import { Line } from './text.tsx';

/** Whether panes have a border all round. In a low terminal they have only the rule with their title. */
export const BorderedContext = createContext(true);

/** How many rows a pane's title and border take. */
export function usePaneEdgeRows(): number {
  return useContext(BorderedContext) ? 2 : 1;
}

interface PaneProps extends BoxProps {
  title: string;
  /** Shown at the right end of the top edge. */
  notes?: (string | false | undefined)[];
  focused: boolean;
  failed?: boolean;
  children: ReactNode;
}

/** A titled box. Focus is shown by a heavy top edge as well as by colour. */
export function Pane({ title, notes = [], focused, failed, children, ...box }: PaneProps): ReactElement {
  const bordered = useContext(BorderedContext);
  const color = failed ? 'red' : focused ? 'cyan' : undefined;
  const border = { borderColor: color, borderDimColor: color === undefined };
  const rule = focused ? '━' : '─';
  const corner = (text: string): ReactElement => (
    <Line>
      <Text color={color} dimColor={color === undefined}>
        {text}
      </Text>
    </Line>
  );
  const note = notes.filter(Boolean).join(', ');
  return (
    <Box flexDirection="column" flexShrink={0} {...box}>
      <Box height={1} flexShrink={0}>
        {corner(bordered ? `╭${rule}` : rule)}
        <Line marginX={1} flexShrink={1}>
          <Text bold color={color}>
            {title}
          </Text>
        </Line>
        <Box flexGrow={1} borderStyle={focused ? 'bold' : 'single'} {...topEdgeOnly} {...border} />
        {note !== '' && (
          <Line marginX={1} flexShrink={1}>
            <Text color="yellow">{note}</Text>
          </Line>
        )}
        {corner(bordered ? `${rule}╮` : rule)}
      </Box>
      <Box flexGrow={1} paddingX={1} borderStyle={bordered ? 'round' : undefined} borderTop={false} {...border}>
        {children}
      </Box>
    </Box>
  );
}

const topEdgeOnly = { borderBottom: false, borderLeft: false, borderRight: false };

/** Fills the inside of a pane, and takes no size from its content, so that it can be measured. */
export const fillPane = { flexDirection: 'column', flexGrow: 1, flexBasis: 0, minWidth: 0 } as const;
