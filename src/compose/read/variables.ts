import { variable } from '../../host/variables.ts';
import type { AttributePath, Service } from '../model.ts';
import { type Node, nearestNode } from '../node.ts';
import { locate } from '../problem.ts';
import { parseDotenv, parseRawEnv } from './dotenv.ts';
import type { Environment } from './interpolate.ts';
import type { Reader } from './reader.ts';

/** Adds the variables of env files to an environment. The environment wins over the files, and a later file over an earlier. */
export function withEnvFiles(environment: Environment, files: string[], reader: Reader): Environment {
  const values = new Map<string, string>();
  for (const file of files) {
    const source = reader.read(file, 'create this env file, or correct its path');
    parseDotenv(source, values, (name) => variable(environment, name), reader.notify);
  }
  const isNew = [...values.keys()].some((name) => !environment.has(name));
  return isNew ? new Map([...values, ...environment]) : environment;
}

/** Reads a service's `env_file` and `label_file` beneath its own `environment` and `labels`. */
export function readServiceFiles(
  name: string,
  service: Service,
  tree: Node,
  environment: Environment,
  reader: Reader,
): Service {
  const at = (key: string, index: number, read: () => void): void => {
    const path: AttributePath = ['services', name, key, index];
    locate(nearestNode(tree, path), path, read);
  };

  const own = new Map(Object.entries(service.environment ?? {}));
  const outer = (key: string): string | undefined => variable(environment, key) ?? own.get(key) ?? undefined;
  const variables = new Map<string, string>();
  service.env_file?.forEach(({ path, required, format }, index) => {
    if (!required && !reader.has(path)) return;
    at('env_file', index, () => {
      const source = reader.read(path, 'create it, or make it optional with  path: …  and  required: false');
      (format === 'raw' ? parseRawEnv : parseDotenv)(source, variables, outer, reader.notify);
    });
  });

  const labels = new Map<string, string>();
  service.label_file?.forEach((path, index) => {
    at('label_file', index, () => {
      const earlier = new Map(labels);
      parseDotenv(
        reader.read(path, 'create it, or correct its path'),
        labels,
        (label) => earlier.get(label),
        reader.notify,
      );
    });
  });

  return {
    ...service,
    ...(variables.size > 0 && { environment: Object.fromEntries([...variables, ...own]) }),
    ...(labels.size > 0 && { labels: { ...Object.fromEntries(labels), ...service.labels } }),
  };
}
