import type { Event } from '../events/events.ts';
import { Failure } from '../events/failure.ts';
import { openPrinter } from './print.ts';
import type { Ui, UiOptions } from './ui.ts';

function isProgress(event: Event): boolean {
  if (event.type === 'build') return event.phase !== 'failed';
  return (
    event.type === 'build-step' || event.type === 'build-log' || (event.type === 'progress' && event.task === 'pull')
  );
}

/** Why the screen cannot be shown, if it cannot. */
function screenObstacle({ stdin, stdout, env }: UiOptions): string | undefined {
  if (!stdout.isTTY) return 'the output is not a terminal';
  if (!stdin.isTTY) return 'the input is not a terminal';
  return env.TERM === 'dumb' ? 'TERM is "dumb"' : undefined;
}

async function openChosen(options: UiOptions): Promise<Ui> {
  const { mode, controls } = options;
  if (!controls || mode === 'plain' || mode === 'json') return openPrinter(options);
  const obstacle = screenObstacle(options);
  if (obstacle && mode === 'tui') {
    throw new Failure(`--ui tui needs a terminal, and ${obstacle}`, {
      hint: 'use --ui plain or --ui json',
      exitCode: 2,
    });
  }
  if (obstacle) return openPrinter(options);
  const { Screen } = await import('./screen/screen.ts');
  return new Screen(options, controls);
}

export async function openUi(options: UiOptions): Promise<Ui> {
  const ui = await openChosen(options);
  if (!options.quiet) return ui;
  return {
    emit(event, at): void {
      if (!isProgress(event)) ui.emit(event, at);
    },
    isScreen: ui.isScreen,
    close: ui.close,
  };
}
