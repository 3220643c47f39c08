import type { Project, WatchRule } from '../compose/model.ts';
import type { NoticeEvent } from '../events/events.ts';
import { shownFrom } from '../host/paths.ts';

/** Shows the rules that no file holds: one notice for each service and flag. */
export function addedRuleNotices(project: Project): NoticeEvent[] {
  const line = ({ action, path, target, bind }: WatchRule): string =>
    `${action} ${shownFrom(project.dir, path)}${target ? ` to ${bind?.link ?? target}` : ''}`;
  return Object.entries(project.services).flatMap(([service, { develop }]) => {
    const rules = develop?.watch ?? [];
    const byFlag = {
      '--auto': rules.filter(({ isProposed }) => isProposed),
      '--sync-binds': rules.filter(({ bind }) => bind),
    };
    return Object.entries(byFlag).flatMap(([flag, added]): NoticeEvent[] => {
      const message = `${flag} gives ${service} these rules: ${added.map(line).join(', ')}`;
      return added.length > 0 ? [{ type: 'notice', level: 'info', service, message }] : [];
    });
  });
}
