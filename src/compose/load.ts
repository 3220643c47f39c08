import path from 'node:path';
import { homeFolder } from '../host/variables.ts';
import { Assembler } from './combine/assemble.ts';
import { convertWindowsPaths } from './combine/host-paths.ts';
import type { Project, Service } from './model.ts';
import { childNode, entriesOf, nearestNode } from './node.ts';
import { placeOf } from './place.ts';
import { invalid } from './problem.ts';
import { type DiscoverOptions, discover, logicalDirectory, projectNameOf, splitList } from './read/discover.ts';
import { Reader } from './read/reader.ts';
import { readServiceFiles } from './read/variables.ts';
import { checkConsistency } from './resolve/consistency.ts';
import { mapValues, normalise } from './resolve/normalise.ts';
import { enabledServices, selectServices } from './resolve/select.ts';
import { swarmNotice } from './resolve/swarm.ts';
import { declaredDevelop, refuseUnusableRules, withExperimentalRules } from './resolve/watch-rules.ts';

export interface LoadOptions extends DiscoverOptions {
  projectName?: string;
  profiles: string[];
  /** Named on the command line: their profiles become active, and they and their dependencies are selected. */
  services: string[];
  /** The content of the file `-`. */
  stdin?: Buffer;
  /** Bytes to read in place of a file's, by absolute path, to try an edit before it is saved. */
  drafts?: Map<string, Buffer>;
  /** For a command that creates nothing: an unknown attribute gets a warning, and not a refusal. */
  allowsLaterAttributes?: boolean;
}

/** Loads a project as Compose does. Whatever is wrong with it is thrown as a `Failure` with exit code 2. */
export function loadProject(options: LoadOptions): Project {
  const cwd = logicalDirectory(options.cwd, options.env.PWD);
  const host = { path, home: homeFolder(options.env) };
  const reader = new Reader(cwd, new Map([['-', options.stdin ?? Buffer.alloc(0)], ...(options.drafts ?? [])]));
  const assembler = new Assembler(reader, host, options.allowsLaterAttributes ?? false);

  const found = discover({ ...options, cwd }, reader);
  const { files, dir, envFiles } = found;
  const documents = files.flatMap((file) => assembler.parse(file));
  const name = projectNameOf(options.projectName, found, documents, reader);
  const environment = new Map([...found.environment, ['COMPOSE_PROJECT_NAME', name]]);
  const assembled = assembler.assemble({ files, dir, environment });
  if (!assembled || entriesOf(assembled).size === 0) {
    const names = files.map((file) => reader.nameOf(file)).join(', ');
    throw invalid(`there is nothing in ${names}`, 'a Compose file starts with "services:"');
  }

  const { tree, faults } = withExperimentalRules(
    convertWindowsPaths(assembled, environment, host),
    dir,
    host,
    reader.notify,
  );
  const resources = normalise(tree, name, environment);
  const profiles = options.profiles.length > 0 ? options.profiles : splitList(environment.get('COMPOSE_PROFILES'), ',');
  const { enabled, borrowed } = enabledServices(resources.services, profiles, options.services);
  checkConsistency(resources, enabled, tree);

  const selection = selectServices(resources.services, enabled, options.services);
  const services = mapValues(selection.services, (service, key): Service => {
    const { build, pre_start } = service;
    const develop = declaredDevelop(childNode(childNode(assembled, 'services'), key));
    return {
      ...readServiceFiles(key, service, tree, environment, reader),
      ...(build && { build: { ...build, context: build.context || dir } }),
      ...(pre_start && { pre_start: pre_start.map((step) => ({ image: service.image, ...step })) }),
      declared: { build, develop, environment: service.environment },
    };
  });
  const swarm = swarmNotice(tree, Object.keys(services));
  if (swarm) reader.notify(swarm);

  const project: Project = {
    name,
    dir,
    configFiles: files,
    envFiles,
    ...resources,
    ...selection,
    services,
    borrowedServices: borrowed,
    environment: Object.fromEntries(environment),
    sources: [...reader.seen],
    notices: reader.notices,
    placeOf: (attribute) => placeOf(nearestNode(tree, attribute)),
  };
  refuseUnusableRules(project, faults);
  return project;
}
