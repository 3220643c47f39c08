import { type DOMElement, measureElement } from 'ink';
import {
  createContext,
  type ReactElement,
  type ReactNode,
  type RefObject,
  useContext,
  useLayoutEffect,
  useMemo,
  useReducer,
  useRef,
  useState,
} from 'react';
import type { PaneSize, ScrollablePane } from '../model/state.ts';

export type OnMeasure = (pane: ScrollablePane, size: PaneSize) => void;

const MeasureContext = createContext({ pass: 0, remeasure(): void {}, onMeasure: (() => {}) as OnMeasure });

/** One box's new size can move any other, and ink has no resize observer, so every change measures all boxes again. */
export function MeasureProvider({ onMeasure, children }: { onMeasure: OnMeasure; children: ReactNode }): ReactElement {
  const [pass, remeasure] = useReducer((count: number) => count + 1, 0);
  const value = useMemo(() => ({ pass, remeasure, onMeasure }), [pass, onMeasure]);
  return <MeasureContext value={value}>{children}</MeasureContext>;
}

/** The size that ink gave to the box with this ref. It is zero in the first pass, which is never shown. */
export function useSize(): { ref: RefObject<DOMElement | null>; width: number; height: number } {
  const { remeasure } = useContext(MeasureContext);
  const ref = useRef<DOMElement>(null);
  const [size, setSize] = useState({ width: 0, height: 0 });
  useLayoutEffect(() => {
    const measured = ref.current ? measureElement(ref.current) : size;
    if (measured.width === size.width && measured.height === size.height) return;
    setSize(measured);
    remeasure();
  });
  return { ref, ...size };
}

/** Reports a pane's size to the code that handles the scrolling keys. */
export function useReportSize(pane: ScrollablePane, size: PaneSize): void {
  const { onMeasure } = useContext(MeasureContext);
  useLayoutEffect(() => onMeasure(pane, size));
}
