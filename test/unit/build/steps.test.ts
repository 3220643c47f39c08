import { expect, it } from 'vitest';
import { Steps } from '../../../src/build/steps.ts';
import type { BuildStatus } from '../../../src/engine/buildkit/build.ts';

function read(...statuses: Partial<BuildStatus>[]) {
  const seen: string[] = [];
  const steps = new Steps((event) => seen.push(event.type === 'build-log' ? event.line : `${event.id} ${event.state}`));
  for (const status of statuses) steps.read({ steps: [], logs: [], ...status });
  steps.flush();
  return { seen, failed: steps.failed };
}

const step = (id: string, completed?: number, error?: string) => ({
  id,
  name: id,
  cached: false,
  started: 1,
  completed,
  error,
});
const log = (stream: number, data: string | number[]) => ({ step: 'a', stream, data: Buffer.from(data) });

it('shows a step as running when it has ended and started again', () => {
  expect(read({ steps: [step('a', 2), step('a')] }, { steps: [step('a', 9)] }).seen).toEqual(['a running', 'a done']);
});

it('joins lines and characters within each stream, and keeps the last drawing of a progress bar', () => {
  const logs = [log(1, [0xc3]), log(2, 'error'), log(1, [0xa9, 10]), log(1, '10%\r99%\r\n')];
  expect(read({ logs, steps: [step('a', 2)] }).seen).toEqual(['é', '99%', 'error', 'a done']);
});

it('blames the step that failed, and not one that was cancelled for it', () => {
  const { failed } = read({
    steps: [step('b', 2, 'context canceled'), step('a', 2, 'exit code: 1')],
    logs: [log(1, 'why')],
  });
  expect(failed).toMatchObject({ name: 'a', lastLines: ['why'] });
});
