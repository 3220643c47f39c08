import path from 'node:path';
import type { Project } from '../../compose/model.ts';
import { shownFrom } from '../../host/paths.ts';
import { quoteWord } from '../../rules/shell-words.ts';
import type { Evidence } from '../evidence/store.ts';
import { type Inference, inferRules } from '../infer.ts';
import { blockLines, indented } from './rule-text.ts';

/** What `init` proposes. A service gets `x-restart` only if one of its rules restarts it. */
export function proposalsFor(project: Project, evidence: Evidence, services?: string[]): Inference[] {
  return inferRules(project, evidence, services).map((inference) =>
    inference.rules.some(({ action }) => action.endsWith('restart')) ? inference : { ...inference, restart: undefined },
  );
}

/** The proposed rules and the command that applies them, or undefined where there is nothing to propose. */
export function proposalText(project: Project, evidence: Evidence = {}): string | undefined {
  const proposals = proposalsFor(project, evidence);
  if (proposals.every(({ rules }) => rules.length === 0)) return undefined;
  return proposalLines(project, proposals, false).join('\n');
}

/** A Compose file of its own, with all else in comments. `areNamed` says that the user chose these services. */
export function proposalLines(project: Project, proposals: Inference[], areNamed: boolean): string[] {
  const proposed = proposals.filter(({ rules }) => rules.length > 0);
  const style = { step: 2, indentsLists: true };
  const body = proposed.flatMap(({ service, rules, restart }) => {
    const [head = '', ...watch] = blockLines([service, 'develop', 'watch'], { rules, dir: project.dir }, style);
    return [head, ...(restart ? [`  x-restart: ${restart}`] : []), ...watch];
  });
  // Naming a service switches its profiles on.
  const names = proposed.map(({ service }) => service);
  const needsNames = areNamed || names.some((name) => project.services[name]?.profiles?.length);
  const command = ['devwatch', ...flagsOf(project), 'init', '--write', ...(needsNames ? names : [])];
  return [
    'services:',
    ...indented(body, 2),
    '',
    ...[...notesOf(proposals), ...uncheckedOf(proposals)].map((note) => `# ${note}`),
    `# To add these rules, run:  ${command.map(quoteWord).join(' ')}`,
  ];
}

export function notesOf(proposals: Inference[]): string[] {
  return proposals.flatMap(({ service, notes }) => notes.map((note) => `${service}: ${note}`));
}

export function uncheckedOf(proposals: Inference[]): string[] {
  return proposals.flatMap(({ service, unchecked }) =>
    unchecked.length > 0
      ? `${service}: not checked, because no container of it is running: ${unchecked.join('; ')}`
      : [],
  );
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
