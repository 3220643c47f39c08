import fs from 'node:fs';
import path from 'node:path';
import type { Mapping } from '../compose/model.ts';
import { codeOf, Failure } from '../events/failure.ts';
import { dockerConfigFolder } from '../host/docker.ts';

export interface StoredAuth {
  auth?: string;
  username?: string;
  password?: string;
  identitytoken?: string;
}

/** The parts of `~/.docker/config.json` that bear on builds and containers. */
interface DockerConfig {
  auths?: Record<string, StoredAuth>;
  credsStore?: string;
  credHelpers?: Mapping;
  proxies?: Record<string, Mapping>;
  cliPluginsExtraDirs?: string[];
}

export function readDockerConfig(env: NodeJS.ProcessEnv): DockerConfig {
  const file = path.join(dockerConfigFolder(env), 'config.json');
  try {
    return JSON.parse(fs.readFileSync(file, 'utf8').trim() || '{}') ?? {};
  } catch (error) {
    // The `docker` command also goes on without a file that it may not read.
    if (codeOf(error)) return {};
    // The parser's own message quotes the text, which may hold passwords.
    throw new Failure("Docker's configuration is not valid JSON", { place: file, hint: 'fix it, or remove it' });
  }
}

/** The logins in DOCKER_AUTH_CONFIG, which come before those of the file. */
export function authsInEnvironment(env: NodeJS.ProcessEnv): Record<string, StoredAuth> {
  try {
    return JSON.parse(env.DOCKER_AUTH_CONFIG || '{}').auths ?? {};
  } catch {
    // The `docker` command also goes on with the file alone.
    return {};
  }
}

/** The variables that Docker's `proxies` setting gives to every container and build on an engine. */
export function proxyVariables(env: NodeJS.ProcessEnv, address: string): Mapping {
  const { proxies } = readDockerConfig(env);
  const settings = proxies?.[address] ?? proxies?.default ?? {};
  const variables: Mapping = {};
  for (const kind of ['http', 'https', 'ftp', 'no', 'all']) {
    const value = settings[`${kind}Proxy`];
    if (value) Object.assign(variables, { [`${kind.toUpperCase()}_PROXY`]: value, [`${kind}_proxy`]: value });
  }
  return variables;
}
