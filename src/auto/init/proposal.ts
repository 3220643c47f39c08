import path from 'node:path';
import type { Project } from '../../compose/model.ts';
import { shownFrom } from '../../host/paths.ts';
import { type Suggestion, suggestRules } from '../infer.ts';
import { blockLines, indented } from './rule-text.ts';

export function suggestionsFor(project: Project, services = Object.keys(project.services)): Suggestion[] {
  return services.map((service) => suggestRules(project, service));
}

/** The proposed rules and the command that applies them, or undefined where there is nothing to propose. */
export function proposalText(project: Project): string | undefined {
  const suggestions = suggestionsFor(project);
  if (suggestions.every(({ rules }) => rules.length === 0)) return undefined;
  return proposalLines(project, suggestions, false).join('\n');
}

/** A Compose file of its own, with all else in comments. `areNamed` says that the user chose these services. */
export function proposalLines(project: Project, suggestions: Suggestion[], areNamed: boolean): string[] {
  const proposed = suggestions.filter(({ rules }) => rules.length > 0);
  const layout = { step: 2, indentsLists: true };
  const body = proposed.flatMap(({ service, rules }) =>
    blockLines([service, 'develop', 'watch'], rules, project.dir, layout),
  );
  // Naming a service switches its profiles on.
  const names = proposed.map(({ service }) => service);
  const needsNames = areNamed || names.some((name) => project.services[name]?.profiles?.length);
  const command = ['devwatch', ...flagsOf(project), 'init', '--write', ...(needsNames ? names : [])];
  return [
    'services:',
    ...indented(body, 2),
    '',
    ...notesOf(suggestions).map((note) => `# ${note}`),
    `# To add these rules, run:  ${command.map(quoted).join(' ')}`,
  ];
}

export function notesOf(suggestions: Suggestion[]): string[] {
  return suggestions.flatMap(({ service, notes }) => notes.map((note) => `${service}: ${note}`));
}

/** The flags that load this project again, where discovery would not. */
function flagsOf({ configFiles, envFiles, dir }: Project): string[] {
  const cwd = process.cwd();
  const home = path.dirname(configFiles[0] ?? dir);
  const isUsual = (file: string): boolean => /^(docker-)?compose(\.override)?\.ya?ml$/.test(shownFrom(dir, file));
  const isDiscovered = configFiles.every(isUsual) && /^(\.\.?(\/|$))+$/.test(shownFrom(cwd, dir));
  return [
    ...(isDiscovered ? [] : configFiles.flatMap((file) => ['-f', file === '-' ? file : shownFrom(cwd, file)])),
    ...(home === dir || home === '.' ? [] : ['--project-directory', shownFrom(cwd, dir)]),
    ...envFiles.flatMap((file) => ['--env-file', shownFrom(cwd, file)]),
  ];
}

function quoted(word: string): string {
  return /^[\w./@+-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}
