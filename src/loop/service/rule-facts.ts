import type { Action } from '../../events/events.ts';
import type { Rule } from '../../rules/rule.ts';
import type { HostTree } from '../../watch/host-tree.ts';
import type { FollowUp, RuleFacts } from '../machine/state.ts';

const followUps: Record<Action, FollowUp | undefined> = {
  sync: undefined,
  'sync+restart': 'restart',
  'sync+exec': 'exec',
  restart: 'restart',
  rebuild: 'rebuild',
};

export function followUpOf({ action }: Rule): FollowUp | undefined {
  return followUps[action];
}

/** What the machine needs to know of the rules. A plain sync rule is left out, since a signature takes time. */
export function ruleFactsOf(trees: HostTree[], isImageStale: (tree: HostTree) => boolean): Map<string, RuleFacts> {
  const facts = new Map<string, RuleFacts>();
  for (const tree of trees) {
    const followUp = followUpOf(tree.rule);
    if (!followUp) continue;
    const isStale = followUp === 'rebuild' && isImageStale(tree);
    facts.set(tree.rule.key, { followUp, signature: tree.signature(), isImageStale: isStale });
  }
  return facts;
}
