import type { RegistryAuth } from '../engine/engine.ts';
import { Failure } from '../events/failure.ts';
import { runProgram } from '../host/processes.ts';
import { commandLineOf, findProgram } from '../host/programs.ts';
import { authsInEnvironment, readDockerConfig, type StoredAuth } from './docker-config.ts';

const hub = 'docker.io';
/** The name under which `docker login` keeps Docker Hub's credentials. */
const hubKey = 'https://index.docker.io/v1/';
/** Docker's own registries that take the login of Docker Hub. */
const sharesHubLogin = ['dhi.io'];
/** Long enough to unlock a keychain. */
const helperTimeoutMs = 120_000;

/** The registry that an image comes from, such as `docker.io` or `localhost:5000`. */
export function registryOf(image: string): string {
  const [first = '', ...rest] = image.split('/');
  return rest.length > 0 && /[.:A-Z]|^localhost$/.test(first) ? hostOf(first) : hub;
}

/** What DOCKER_AUTH_CONFIG, Docker's configuration or its credential helper holds for this registry. */
export async function credentialsFor(env: NodeJS.ProcessEnv, registry: string): Promise<RegistryAuth | undefined> {
  const { auths, credHelpers, credsStore } = readDockerConfig(env);
  const host = hostOf(registry);
  const serveraddress = host === hub ? hubKey : host;
  const entryIn = <Entry>(entries: Record<string, Entry> = {}): Entry | undefined =>
    entries[serveraddress] ?? Object.entries(entries).find(([key]) => hostOf(key) === host)?.[1];
  const given = entryIn(authsInEnvironment(env));
  const helper = given ? undefined : (entryIn(credHelpers) ?? credsStore);
  const found = helper ? await fromHelper(env, helper, serveraddress) : decoded(given ?? entryIn(auths));
  if (found.password || found.identitytoken) return { ...found, serveraddress };
  const hubLogin = sharesHubLogin.includes(host) ? await credentialsFor(env, hub) : undefined;
  return hubLogin && { ...hubLogin, serveraddress };
}

/** A `config.json` with every login, which `use_api_socket` hands to a container. */
export async function allCredentials(env: NodeJS.ProcessEnv): Promise<string> {
  const config = readDockerConfig(env);
  const stored = config.credsStore ? await askHelper(env, config.credsStore, 'list', '') : {};
  const auths: Record<string, StoredAuth> = {};
  for (const registry of Object.keys({
    ...config.auths,
    ...config.credHelpers,
    ...stored,
    ...authsInEnvironment(env),
  })) {
    const found = await credentialsFor(env, registry);
    if (!found) continue;
    const auth = found.password && Buffer.from(`${found.username}:${found.password}`).toString('base64');
    auths[found.serveraddress] = { auth, identitytoken: found.identitytoken };
  }
  return JSON.stringify({ auths });
}

function hostOf(address: string): string {
  const host = address.replace(/^https?:\/\//, '').replace(/\/.*/, '');
  return /^((index|registry-1)\.)?docker\.io$/.test(host) ? hub : host;
}

function decoded({ auth, username, password, identitytoken }: StoredAuth = {}): StoredAuth {
  const [, user, secret] = /^(.*?):(.*)$/s.exec(Buffer.from(auth ?? '', 'base64').toString()) ?? [];
  return { username: user ?? username, password: secret ?? password, identitytoken };
}

async function fromHelper(env: NodeJS.ProcessEnv, helper: string, server: string): Promise<StoredAuth> {
  const { Username, Secret } = await askHelper(env, helper, 'get', server);
  return Username === '<token>' ? { identitytoken: Secret } : { username: Username, password: Secret };
}

async function askHelper(
  env: NodeJS.ProcessEnv,
  helper: string,
  verb: string,
  input: string,
): Promise<Record<string, string>> {
  const program = `docker-credential-${helper}`;
  const failure = (cause: string): Failure =>
    new Failure(`${program} ${cause}`, { hint: "fix it, or take it out of Docker's config.json" });
  const found = findProgram(program, env);
  if (!found) throw failure('is not on the PATH');
  const { file, args, windowsVerbatimArguments } = commandLineOf(found, verb, env);
  const options = { env, input, timeout: helperTimeoutMs, windowsVerbatimArguments };
  const { error, stdout, stderr } = await runProgram(file, args, options);
  // The helpers' protocol has no other way to say that there is no login.
  if (error && /credentials not found/i.test(stdout + stderr)) return {};
  // A helper reports its errors on standard output. Anything from a brace on may be a password, and is left out.
  if (error) throw failure(`failed: ${(stderr || stdout.replace(/{.*/s, '')).trim().split('\n')[0] || 'no answer'}`);
  try {
    return JSON.parse(stdout) ?? {};
  } catch {
    throw failure('gave an answer that is not JSON');
  }
}
