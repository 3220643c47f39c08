import type { Project, WatchRule } from '../compose/model.ts';
import type { NoticeEvent } from '../events/events.ts';
import { localHost, shownFrom } from '../host/paths.ts';

/** A longer list of files is cut short. */
const mostNames = 4;

/** Gives "a, b or c". `Intl.ListFormat` would load locale data, which costs every watcher 3.5 MB. */
function anyOf(names: string[]): string {
  return [names.slice(0, -1).join(', '), ...names.slice(-1)].filter(Boolean).join(' or ');
}

/** Shows the rules that no file holds, because `--auto` or `--sync-binds` added them. */
export function addedRuleNotices(project: Project): NoticeEvent[] {
  return Object.entries(project.services).flatMap(([service, { develop }]) => {
    const rules = develop?.watch ?? [];
    const messages = [...inferredLines(rules, project.dir), ...syncedBindLines(rules, service, project.dir)];
    return messages.map((message): NoticeEvent => ({ type: 'notice', level: 'info', service, message }));
  });
}

/** A sentence for each action and reason, such as "restart when a file in ./api changes, because ...". */
function inferredLines(rules: WatchRule[], dir: string): string[] {
  const groups = new Map<string, string[]>();
  for (const rule of rules) {
    if (!rule.inferred || rule.inferred.isMinor) continue;
    const { which, reason } = rule.inferred;
    const key = JSON.stringify([`${verbOf(rule)} when `, ` changes${which ? ` ${which}` : ''}, because ${reason}`]);
    groups.set(key, [...new Set([...(groups.get(key) ?? []), filesOf(rule, dir)])]);
  }
  return [...groups].map(([key, names]) => {
    const shown =
      names.length > mostNames
        ? [...names.slice(0, mostNames - 1), `one of ${names.length - mostNames + 1} more`]
        : names;
    return (JSON.parse(key) as string[]).join(anyOf(shown));
  });
}

function verbOf(rule: WatchRule): string {
  const before = rule['x-before-restart'];
  if (before) return `run "${before}" and restart`;
  return rule.action === 'sync+restart' ? 'restart' : rule.action;
}

function filesOf({ path, ignore = [], inferred }: WatchRule, dir: string): string {
  const relative = shownFrom(dir, path);
  const name = relative === '.' ? 'the project' : relative.startsWith('..') ? relative : `./${relative}`;
  if (localHost.kindOf(path) !== 'folder') return name;
  const selected = ignore[0] === '*' && !inferred?.which ? ignore.filter((pattern) => pattern.startsWith('!')) : [];
  const kinds = selected.slice(0, 3).map((pattern) => pattern.replace(/^!(\*\*\/)?/, ''));
  return `a file in ${name}${kinds.length > 0 ? ` (${kinds.join(', ')}${selected.length > 3 ? ', ...' : ''})` : ''}`;
}

function syncedBindLines(rules: WatchRule[], service: string, dir: string): string[] {
  const added = rules.flatMap(({ action, path, target, bind }) =>
    bind ? `${action} ${shownFrom(dir, path)}${target ? ` to ${bind.link ?? target}` : ''}` : [],
  );
  return added.length > 0 ? [`--sync-binds gives ${service} these rules: ${added.join(', ')}`] : [];
}
