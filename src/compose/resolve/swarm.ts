import type { Explanation } from '../../events/failure.ts';
import type { AttributePath } from '../model.ts';
import { childNode, type Node } from '../node.ts';
import { placeOf } from '../place.ts';
import { formatPath } from '../problem.ts';
import type { AttributePattern } from '../schema/schema.ts';

/** The attributes that only a Swarm applies. Each includes the attributes beneath it. */
export const swarmOnly: AttributePattern[] = [
  'services.*.deploy.mode',
  'services.*.deploy.endpoint_mode',
  'services.*.deploy.labels',
  'services.*.deploy.placement',
  'services.*.deploy.update_config',
  'services.*.deploy.rollback_config',
  'services.*.deploy.restart_policy.delay',
  'services.*.deploy.restart_policy.window',
  'services.*.deploy.resources.reservations.cpus',
  'services.*.deploy.resources.reservations.generic_resources',
];

/** Says that a single engine ignores some attributes. It has a class of its own so that `--swarm` can leave it out. */
export class SwarmOnlyNotice implements Explanation {
  constructor(
    readonly message: string,
    readonly place: string | undefined,
  ) {}
}

/** One notice for all the Swarm-only attributes of these services, in the place of the first. */
export function swarmNotice(tree: Node, services: string[]): Explanation | undefined {
  const found = new Map<string, Node>();
  for (const pattern of swarmOnly) {
    const below: AttributePath = pattern.split('.').slice(2);
    const nodes = services.map((name) => ['services', name, ...below].reduce<Node | undefined>(childNode, tree));
    // A single engine runs replicas too.
    const node = nodes.find((candidate) => candidate && candidate.value !== 'replicated');
    if (node) found.set(formatPath(below), node);
  }
  const [first] = found.values();
  const message = `only a Swarm applies these, so they are ignored: ${[...found.keys()].join(', ')}`;
  return first && new SwarmOnlyNotice(message, placeOf(first));
}
