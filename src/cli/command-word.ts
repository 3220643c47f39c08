import type { Command } from 'commander';
import type { Load } from './project.ts';

/** The commands of version 0.1. Any other word could be a service's name then, and still is. */
const firstCommands = ['watch', 'up', 'down', 'sync', 'explain', 'init', 'config', 'help'];

/** The place of the first word that is no flag of the program's. */
export function commandIndex({ options }: Command, words: string[]): number {
  for (let index = 0; index < words.length; index++) {
    const word = words[index] as string;
    const whole = options.find(({ long, short }) => word === long || word === short);
    if (whole?.required) index++;
    const hasValue = options.some(
      ({ long, short }) => word.startsWith(`${long}=`) || (short && word.startsWith(short)),
    );
    if (!whole && !hasValue) return index;
  }
  return words.length;
}

export function isLaterCommand(program: Command, word: string): boolean {
  return !firstCommands.includes(word) && program.commands.some((command) => command.name() === word);
}

/**
 * Whether these words, the first of which names a command, are services to watch. They are where `watch` would accept
 * them and no watcher runs yet. `probe` has the program's flags and those of `watch`.
 */
export async function namesServices(probe: Command, load: Load, words: string[]): Promise<boolean> {
  try {
    const { operands, unknown } = probe.parseOptions(words);
    if (unknown.length > 0) return false;
    const project = await load(operands);
    const { watchersOf } = await import('../control/client.ts');
    return (await watchersOf(project)).length === 0;
  } catch {
    return false;
  }
}
