import { serviceTone, type Tone } from '../../colour.ts';
import { printable } from '../../text.ts';
import { atNode } from '../../wording.ts';
import { fit, keepEnd, widthOf } from '../log-text/wrap.ts';
import type { FeedEntry } from './feed.ts';
import { chosenServices, type ScreenState } from './state.ts';

/** Names the service or replica that an entry came from. The text ends with a space, unless it is empty. */
export interface Label {
  text: string;
  tone: Tone;
}

const maxLabelWidth = 24;

/** Returns the function that labels entries. All labels are equally wide, and empty if only one container is shown. */
export function labeller(state: ScreenState): (entry: FeedEntry) => Label {
  const names = state.services.map(({ name }) => name);
  const textOf = (name: string, replica: number | undefined, node?: string): string => {
    if (state.selected !== undefined) return (replica ? `#${replica}` : '') + atNode(node);
    return printable(replica ? `${name}-${replica}` : name) + atNode(node);
  };
  const widths = chosenServices(state).flatMap(({ name, containers }) => {
    const last = containers.at(-1)?.replica ?? 1;
    const nodes = [undefined, ...containers.map(({ node }) => node)];
    return nodes.map((node) => widthOf(textOf(name, last > 1 ? last : undefined, node)));
  });
  const width = Math.min(maxLabelWidth, Math.max(0, ...widths));
  return ({ event, replica }) => {
    const { service = '' } = event;
    const text = textOf(service, replica, 'node' in event ? event.node : undefined);
    return {
      text: width === 0 ? '' : `${fit(keepEnd(text, width), width)} `,
      tone: serviceTone(names.indexOf(service)),
    };
  };
}
