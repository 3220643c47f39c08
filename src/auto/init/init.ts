import type { Project } from '../../compose/model.ts';
import { shownFrom } from '../../host/paths.ts';
import type { Evidence } from '../evidence/store.ts';
import { draftRules } from './draft.ts';
import { notesOf, proposalLines, proposalsFor, uncheckedOf } from './proposal.ts';
import { replaceFiles } from './write.ts';

/** Proposes rules for the named services, or for all, and adds them if told to. Gives the lines to print. */
export function init(project: Project, services: string[], write: boolean, evidence: Evidence = {}): string[] {
  const proposals = proposalsFor(project, evidence, services.length > 0 ? [...new Set(services)] : undefined);
  const proposed = proposals.filter(({ rules }) => rules.length > 0);
  const notes = notesOf(proposals).map((note) => `  ${note}`);
  if (proposed.length === 0) return ['No rules to add.', ...notes];
  if (!write) return proposalLines(project, proposals, services.length > 0);

  const { files, homes } = draftRules(project, proposals);
  replaceFiles(files);
  const added = proposed.flatMap(({ service, rules, restart }) => {
    const home = homes.get(service);
    return [
      home ? `Added to ${service} in ${shownFrom(process.cwd(), home)}:` : `${service} inherits:`,
      ...rules.map(
        ({ action, path, target }) =>
          `  ${action.padEnd(12)}  ${shownFrom(project.dir, path)}${target ? ` -> ${target}` : ''}`,
      ),
      ...(restart && home ? [`  x-restart: ${restart}`] : []),
    ];
  });
  const leftAlone = notes.length > 0 ? ['Left alone:', ...notes] : [];
  return [...added, ...leftAlone, ...uncheckedOf(proposals), '', 'Run devwatch to start watching.'];
}
