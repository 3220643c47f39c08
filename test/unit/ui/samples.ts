import type { Event } from '../../../src/events/events.ts';
import type { KeyEffect } from '../../../src/ui/screen/keys/bindings.ts';
import { press } from '../../../src/ui/screen/keys/press.ts';
import { uncoloured } from '../../../src/ui/screen/log-text/wrap.ts';
import { reduce } from '../../../src/ui/screen/model/reduce.ts';
import { initialScreenState, type ScreenState } from '../../../src/ui/screen/model/state.ts';
import { View } from '../../../src/ui/screen/view.tsx';

type Of<Type> = Extract<Event, { type: Type }>;

export const project = (...names: string[]): Of<'project'> => ({
  type: 'project',
  name: 'shop',
  services: names.map((name) => ({ name, actions: name === 'db' ? [] : ['sync'], buildable: name !== 'db' })),
});

export const container = (service: string, more: Partial<Of<'container'>> = {}): Of<'container'> => {
  const name = `shop-${service}-${more.replica ?? 1}`;
  return { type: 'container', service, id: name, name, replica: 1, state: 'running', ports: [], ...more };
};

export const status = (service: string, status: Of<'status'>['status'], more = {}): Of<'status'> => ({
  type: 'status',
  service,
  status,
  pending: 0,
  ...more,
});

export const log = (service: string, line: string, replica = 1): Of<'log'> => ({
  type: 'log',
  service,
  container: `shop-${service}-${replica}`,
  replica,
  stream: 'stdout',
  line,
});

export const logs = (service: string, from: number, to: number) =>
  Array.from({ length: to - from + 1 }, (_, index) => log(service, `line ${from + index}.`));

export const sync = (service: string, written: string[], more: Partial<Of<'sync'>> = {}): Of<'sync'> => ({
  type: 'sync',
  service,
  container: `shop-${service}-1`,
  action: 'sync',
  catchUp: false,
  written,
  removed: [],
  writtenCount: written.length,
  removedCount: 0,
  bytes: 1234,
  ms: 14,
  ...more,
});

export const buildError = {
  place: 'Dockerfile:3',
  message: 'RUN make failed',
  hint: 'fix it and save',
  output: ['main.c: no such file'],
};

export const failedRebuild = (service: string, error = buildError): Event[] => [
  { type: 'action', service, action: 'rebuild', phase: 'started', cause: 'Makefile' },
  status(service, 'building'),
  { type: 'build', service, phase: 'started' },
  { type: 'build', service, phase: 'failed', ms: 900, error },
  { type: 'action', service, action: 'rebuild', phase: 'failed', cause: 'Makefile', ms: 950, error },
  status(service, 'failed', { reason: error.message }),
];

/** These act on the frame that the user sees, so the scene draws one first. */
const scrollKeys = ['↑', '↓', 'pgup', 'pgdn', 'g'];

/** The screen without a terminal: `web` and `api` are in sync, and `db` is not watched. */
export class Scene {
  state: ScreenState;
  view = new View();
  effects: KeyEffect[] = [];

  constructor(columns = 80, rows = 24, names = ['web', 'api', 'db']) {
    this.state = initialScreenState({ columns, rows }, new Date(2030, 0, 1, 9, 30).getTime());
    const statuses = names.filter((name) => name !== 'db').map((name) => status(name, 'in-sync'));
    this.emit(project(...names), ...names.map((name) => container(name)), ...statuses, { type: 'ready' });
  }

  emit(...events: Event[]) {
    const at = this.state.now;
    this.state = reduce(
      this.state,
      events.map((event) => ({ at, event })),
      at,
    );
    return this;
  }

  wait(ms: number) {
    this.state = reduce(this.state, [], this.state.now + ms);
    return this;
  }

  press(...names: string[]) {
    for (const name of names) {
      if (scrollKeys.includes(name)) this.view.render(this.state);
      const key = { name, text: name.length === 1 ? name : undefined };
      const { state, effect } = press(this.state, key, this.view.measurements(this.state));
      this.state = state;
      if (effect) this.effects.push(effect);
    }
    return this;
  }

  get rows() {
    return this.view.render(this.state);
  }

  get text() {
    return uncoloured(this.rows.join('\n'));
  }

  /** The rows of the pane with this title, read from the screen. Of two panes side by side, the title picks one. */
  pane(title: string) {
    const rows = this.text.split('\n');
    const isEdge = (row: string) => /^(╭|╰|[─━] )/.test(row);
    const top = rows.findIndex((row) => isEdge(row) && row.includes(title));
    if (top < 0) return undefined;
    const below = rows.slice(top + 1, -1);
    const inside = below.slice(0, below.some(isEdge) ? below.findIndex(isEdge) : undefined);
    const side = title === 'Logs' && rows[top].includes('Sync events') ? 1 : 0;
    const text = inside
      .map((row) =>
        row
          .split('││')
          [side].replace(/^│? |│$/g, '')
          .trimEnd(),
      )
      .join('\n');
    return text.trimEnd().split('\n');
  }
}
