import type { Project } from '../../compose/model.ts';
import { shownFrom } from '../../host/paths.ts';
import { draftRules } from './draft.ts';
import { notesOf, proposalLines, suggestionsFor } from './proposal.ts';
import { replaceFiles } from './write.ts';

/** Proposes rules for the named services, or for all, and adds them if told to. Gives the lines to print. */
export function init(project: Project, services: string[], write: boolean): string[] {
  const suggestions = suggestionsFor(project, services.length > 0 ? [...new Set(services)] : undefined);
  const proposed = suggestions.filter(({ rules }) => rules.length > 0);
  const notes = notesOf(suggestions).map((note) => `  ${note}`);
  if (proposed.length === 0) return ['No rules to add.', ...notes];
  if (!write) return proposalLines(project, suggestions, services.length > 0);

  const { files, homes } = draftRules(project, suggestions);
  replaceFiles(files);
  const added = proposed.flatMap(({ service, rules }) => {
    const home = homes.get(service);
    return [
      home ? `Added to ${service} in ${shownFrom(process.cwd(), home)}:` : `${service} inherits:`,
      ...rules.map(
        ({ action, path, target }) =>
          `  ${action.padEnd(12)}  ${shownFrom(project.dir, path)}${target ? ` -> ${target}` : ''}`,
      ),
    ];
  });
  return [...added, ...(notes.length > 0 ? ['Left alone:', ...notes] : []), '', 'Run devwatch to start watching.'];
}
