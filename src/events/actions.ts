/** What a rule can do after, or in place of, a sync. The jobs that carry them out are listed in src/loop/jobs/jobs.ts. */
export const followUps = ['rebuild', 'restart', 'exec'] as const;
export type FollowUp = (typeof followUps)[number];

interface ActionRow {
  /** Whether the rule copies its files to a `target` in the container. */
  syncs: boolean;
  followUp?: FollowUp;
}

const rows = {
  sync: { syncs: true },
  'sync+restart': { syncs: true, followUp: 'restart' },
  'sync+exec': { syncs: true, followUp: 'exec' },
  restart: { syncs: false, followUp: 'restart' },
  rebuild: { syncs: false, followUp: 'rebuild' },
} satisfies Record<string, ActionRow>;

/** The `action` of a watch rule. */
export type Action = keyof typeof rows;

/** Every action of a watch rule. The Compose schema, the rules, the sync and the loop all read this table. */
export const actions: Record<Action, ActionRow> = rows;

export function syncs({ action }: { action: Action }): boolean {
  return actions[action].syncs;
}

export function restarts({ action }: { action: Action }): boolean {
  return actions[action].followUp === 'restart';
}

export function rebuilds({ action }: { action: Action }): boolean {
  return actions[action].followUp === 'rebuild';
}
