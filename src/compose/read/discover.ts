import fs from 'node:fs';
import path from 'node:path';
import { withUpperCaseDrive } from '../../host/paths.ts';
import { isRemote } from '../combine/host-paths.ts';
import type { Part } from '../combine/include.ts';
import { childNode, type Node } from '../node.ts';
import { invalid } from '../problem.ts';
import { textOf } from '../schema/shapes.ts';
import { type Environment, interpolate } from './interpolate.ts';
import type { Reader } from './reader.ts';
import { withEnvFiles } from './variables.ts';

export interface DiscoverOptions {
  cwd: string;
  env: Record<string, string | undefined>;
  files: string[];
  projectDirectory?: string;
  envFiles: string[];
}

const fileNames = ['compose.yaml', 'compose.yml', 'docker-compose.yml', 'docker-compose.yaml'];
const overrideNames = [
  'compose.override.yml',
  'compose.override.yaml',
  'docker-compose.override.yml',
  'docker-compose.override.yaml',
];

/** The working directory as the shell names it. Like Compose, devwatch keeps the links in that name. */
export function logicalDirectory(cwd: string, pwd: string | undefined): string {
  try {
    return pwd && path.isAbsolute(pwd) && fs.realpathSync.native(pwd) === fs.realpathSync.native(cwd)
      ? path.resolve(pwd)
      : cwd;
  } catch {
    return cwd;
  }
}

/** Finds the project's files, its directory and its variables. */
export function discover(options: DiscoverOptions, reader: Reader): Part & { envFiles: string[] } {
  const { cwd, env } = options;
  const absolute = (file: string): string => withUpperCaseDrive(path.resolve(cwd, file));
  const resolve = (file: string): string => {
    if (isRemote(file))
      throw invalid('a remote Compose file is not supported', 'clone or download it, and give the local file');
    return file === '-' ? file : absolute(file);
  };
  const directoryFor = (files: string[]): string => {
    const first = files.find((file) => file !== '-');
    return options.projectDirectory ? absolute(options.projectDirectory) : first ? path.dirname(first) : absolute('.');
  };
  const envFiles = (options.envFiles.length > 0 ? options.envFiles : splitList(env.COMPOSE_ENV_FILES, ',')).map(
    absolute,
  );
  const withDotenv = (environment: Environment, dir: string): Environment => {
    if (envFiles.length > 0 || /^(1|t|true)$/i.test(env.COMPOSE_DISABLE_ENV_FILE ?? '')) return environment;
    return withEnvFiles(
      environment,
      [path.join(dir, '.env')].filter((file) => reader.has(file)),
      reader,
    );
  };

  // The .env beside the caller may name the files, and the project's own is read once they are known.
  const given = options.files.map(resolve);
  const start = directoryFor(given);
  const inherited = Object.entries({ ...env, PWD: env.PWD ?? cwd }).filter(
    (entry): entry is [string, string] => entry[1] !== undefined,
  );
  const early = withDotenv(withEnvFiles(new Map(inherited), envFiles, reader), start);
  const named =
    given.length > 0
      ? given
      : splitList(early.get('COMPOSE_FILE'), early.get('COMPOSE_PATH_SEPARATOR') || path.delimiter).map(resolve);
  const files = named.length > 0 ? named : findFiles(start, reader);
  const dir = directoryFor(files);
  return { files, dir, envFiles, environment: dir === start ? early : withDotenv(early, dir) };
}

export function splitList(list: string | undefined, separator: string): string[] {
  return (list ?? '')
    .split(separator)
    .map((item) => item.trim())
    .filter(Boolean);
}

function findFiles(start: string, reader: Reader): string[] {
  for (let dir = start; ; dir = path.dirname(dir)) {
    const firstOf = (names: string[]): string[] => {
      const [first, ...others] = names.map((name) => path.join(dir, name)).filter((file) => reader.has(file));
      if (!first) return [];
      const ignored = others.map((file) => reader.nameOf(file)).join(' and ');
      if (ignored)
        reader.notify({
          message: `using ${reader.nameOf(first)} and not ${ignored}`,
          hint: 'remove the one that is out of date',
        });
      return [first];
    };
    const main = firstOf(fileNames);
    if (main.length > 0) return [...main, ...firstOf(overrideNames)];
    if (dir === path.dirname(dir)) {
      throw invalid(
        `no Compose file in ${start} or a folder above it`,
        `create compose.yaml, or name the file with -f (looked for ${fileNames.join(', ')})`,
      );
    }
  }
}

/** The project's name: from `-p`, `COMPOSE_PROJECT_NAME`, the last `name` in the files or the directory, in that order. */
export function projectNameOf(flag: string | undefined, part: Part, documents: Node[], reader: Reader): string {
  const normalise = (name: string): string =>
    name
      .toLowerCase()
      .replace(/[^a-z0-9_-]/g, '')
      .replace(/^[_-]+/, '');
  const given = flag || part.environment.get('COMPOSE_PROJECT_NAME');
  if (given) {
    if (given === normalise(given)) return given;
    throw invalid(
      `"${given}" is not a valid project name`,
      'use lower-case letters, digits, "-" and "_", and start with a letter or a digit',
    );
  }
  const written = documents
    .map((document) => childNode(document, 'name'))
    .findLast((name) => typeof name?.value === 'string' && name.value !== '');
  const name =
    (written && normalise(textOf(interpolate(written, ['name'], part.environment, reader.notify)))) ||
    normalise(path.basename(part.dir));
  if (!name)
    throw invalid(
      `no project name can be made from the folder ${part.dir}`,
      'give one with -p, or with "name:" in the Compose file',
    );
  return name;
}
