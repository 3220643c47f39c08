import path from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { childNode, dataOf, entriesOf, itemsOf, type Node, withEntries, withValue } from '../node.ts';
import { invalid, locate } from '../problem.ts';
import type { Environment } from '../read/interpolate.ts';
import type { Reader } from '../read/reader.ts';
import { withEnvFiles } from '../read/variables.ts';
import { requireComplete } from '../schema/validate.ts';
import { type HostSystem, isRemote, resolveHostPath } from './host-paths.ts';
import { merge } from './merge.ts';

/** Compose files that are merged with each other: the project's own, or those of one `include`. */
export interface Part {
  files: string[];
  dir: string;
  environment: Environment;
}

interface IncludeContext {
  host: HostSystem;
  reader: Reader;
  load(part: Part): Node | undefined;
}

const sections = ['services', 'networks', 'volumes', 'secrets', 'configs', 'models'];

/** Replaces a validated document's `include` with the resources that it brings, which its own override. */
export function applyInclude(document: Node, parent: Part, context: IncludeContext): Node {
  const include = childNode(document, 'include');
  if (!include) return document;
  const resources = new Map(sections.map((section) => [section, new Map(entriesOf(childNode(document, section)))]));

  itemsOf(include).forEach((entry, index) => {
    const at = ['include', index];
    const complete = requireComplete(entry, at);
    const included = locate(entry, at, () => context.load(partOf(complete, parent, context)));
    for (const [section, known] of resources) {
      for (const [name, resource] of entriesOf(childNode(included, section))) {
        const rival = known.get(name);
        // Two files may well include the same third one, whose lists must not be doubled.
        if (rival && !rival.tag && isDeepStrictEqual(dataOf(rival), dataOf(resource))) continue;
        known.set(name, rival ? merge(resource, rival, [section, name], context.reader.notify) : resource);
      }
    }
  });

  const filled = [...resources].filter(([, known]) => known.size > 0);
  const changes = filled.map(([section, known]) => [
    section,
    withValue(childNode(document, section) ?? include, known),
  ]);
  return withEntries(document, { ...Object.fromEntries(changes), include: undefined });
}

function partOf(entry: Node, parent: Part, { host, reader }: IncludeContext): Part {
  const written = dataOf(entry) as { path: string[]; project_directory?: string; env_file?: string[] };
  const remote = written.path.find(isRemote);
  if (remote) {
    const withoutCredentials = remote.replace(/(?<=:\/\/).*@|\?.*/g, '');
    throw invalid(
      `the remote include ${withoutCredentials} is not supported`,
      'clone or download it, and include the local file',
    );
  }
  const resolve = (file: string): string => path.resolve(resolveHostPath(file, parent.dir, host));
  const files = written.path.map(resolve);
  if (!files[0]) throw invalid('names no file', 'give "path" the Compose file to include');
  const dir = written.project_directory ? resolve(written.project_directory) : path.dirname(files[0]);
  const envFiles = written.env_file?.length
    ? written.env_file.filter((file) => file !== '/dev/null').map(resolve)
    : [path.join(dir, '.env')].filter((file) => reader.has(file));
  return { files, dir, environment: withEnvFiles(parent.environment, envFiles, reader) };
}
