import { variable } from '../../host/variables.ts';
import { childNode, entriesOf, mapChildren, type Node, nodeOf, stringOf, withEntries, withValue } from '../node.ts';
import type { Environment } from '../read/interpolate.ts';
import { rewrite } from '../schema/schema.ts';

/** Where a secret or a config keeps its variable's value, apart from a `content` that a file gives. */
export const variableContent = '#content';

function filledWith(defaults: (node: Node) => object): (node: Node) => Node {
  return (node) =>
    node.value instanceof Map
      ? withValue(node, new Map([...entriesOf(nodeOf(defaults(node), node)), ...node.value]))
      : node;
}

const allDevices = filledWith((request) => (childNode(request, 'device_ids') ? {} : { count: -1 }));

/** Fills in what the files left out, as far as it depends on their own folder and environment. */
export function withDefaults(tree: Node, environment: Environment): Node {
  // Compose leaves a mapping's names for the environment of the whole project, in an included file too.
  const inherit = (variables: Node): Node =>
    mapChildren(variables, (value, name) =>
      variables.listed && value.value === null ? withValue(value, variable(environment, String(name)) ?? null) : value,
    );
  const withContent = (object: Node): Node => {
    const content = variable(environment, stringOf(childNode(object, 'environment')) ?? '');
    return content === undefined ? object : withEntries(object, { [variableContent]: nodeOf(content, object) });
  };

  return rewrite(tree, [], {
    'services.*.build': filledWith(() => ({ context: '.' })),
    'services.*.depends_on.*': filledWith(() => ({ condition: 'service_started', required: true })),
    'services.*.deploy.resources.reservations.devices.*': allDevices,
    'services.*.devices.*': filledWith((device) => ({ target: stringOf(childNode(device, 'source')) })),
    'services.*.env_file.*': filledWith(() => ({ required: true })),
    'services.*.environment': inherit,
    'services.*.gpus.*': allDevices,
    'services.*.logging.options.*': (option) => withValue(option, option.value ?? ''),
    'services.*.ports.*': filledWith(() => ({ mode: 'ingress', protocol: 'tcp' })),
    'services.*.secrets.*': filledWith((secret) => ({
      target: `/run/secrets/${stringOf(childNode(secret, 'source'))}`,
    })),
    'configs.*': withContent,
    'secrets.*': withContent,
  });
}
