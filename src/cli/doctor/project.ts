import type { Project } from '../../compose/model.ts';
import { ruleWarnings } from '../../diagnostics/warnings.ts';
import { shownFrom } from '../../host/paths.ts';
import { setupOf } from '../../loop/setup.ts';
import { count } from '../../ui/wording.ts';
import { type Finding, note, ok, problem } from './finding.ts';

export function checkComposeFile(project: Project): Finding[] {
  const files = project.configFiles.map((file) => (file === '-' ? 'standard input' : shownFrom(project.dir, file)));
  const services = count(Object.keys(project.services).length, 'service');
  return [ok(`${files.join(', ')}: ${services}`), ...project.notices.map(note)];
}

export function checkRules(project: Project): Finding[] {
  const watched = [...setupOf(project).rules.values()].filter((rules) => rules.length > 0);
  if (watched.length === 0) {
    const hint = 'see some proposed with  devwatch init , or use them with  devwatch --auto';
    return [note({ message: 'no service has watch rules', hint })];
  }
  const warnings = ruleWarnings(project).filter(({ level }) => level !== 'info');
  if (warnings.length > 0) return warnings.map(({ message, place, hint }) => problem({ message, place, hint }));
  return [ok(`${count(watched.flat().length, 'rule')} in ${count(watched.length, 'service')}`)];
}
