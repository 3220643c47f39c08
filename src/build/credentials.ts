import { execFile } from 'node:child_process';
import type { RegistryAuth } from '../engine/engine.ts';
import { codeOf, Failure } from '../report/failure.ts';
import { readDockerConfig, type StoredAuth } from './docker-config.ts';

const hub = 'docker.io';
/** The name under which `docker login` keeps Docker Hub's credentials. */
const hubKey = 'https://index.docker.io/v1/';
/** Long enough to unlock a keychain. */
const helperTimeoutMs = 120_000;

/** The registry that an image comes from, such as `docker.io` or `localhost:5000`. */
export function registryOf(image: string): string {
  const [first = '', ...rest] = image.split('/');
  return rest.length > 0 && /[.:A-Z]|^localhost$/.test(first) ? hostOf(first) : hub;
}

/** What Docker's configuration or its credential helper holds for this registry, and for no other. */
export async function credentialsFor(env: NodeJS.ProcessEnv, registry: string): Promise<RegistryAuth | undefined> {
  const { auths, credHelpers, credsStore } = readDockerConfig(env);
  const host = hostOf(registry);
  const serveraddress = host === hub ? hubKey : host;
  const entryIn = <Entry>(entries: Record<string, Entry> = {}): Entry | undefined =>
    entries[serveraddress] ?? Object.entries(entries).find(([key]) => hostOf(key) === host)?.[1];
  const helper = entryIn(credHelpers) ?? credsStore;
  const found = helper ? await fromHelper(env, helper, serveraddress) : decoded(entryIn(auths));
  return found.password || found.identitytoken ? { ...found, serveraddress } : undefined;
}

/** A `config.json` with every login, which `use_api_socket` hands to a container. */
export async function allCredentials(env: NodeJS.ProcessEnv): Promise<string> {
  const config = readDockerConfig(env);
  const stored = config.credsStore ? await askHelper(env, config.credsStore, 'list', '') : {};
  const auths: Record<string, StoredAuth> = {};
  for (const registry of Object.keys({ ...config.auths, ...config.credHelpers, ...stored })) {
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

function askHelper(
  env: NodeJS.ProcessEnv,
  helper: string,
  verb: string,
  input: string,
): Promise<Record<string, string>> {
  const program = `docker-credential-${helper}`;
  return new Promise((resolve, reject) => {
    const fail = (cause: string): void =>
      reject(new Failure(`${program} ${cause}`, { hint: "mend it, or take it out of Docker's config.json" }));
    const child = execFile(program, [verb], { env, timeout: helperTimeoutMs }, (error, stdout, stderr) => {
      if (error && /credentials not found/i.test(stdout + stderr)) return resolve({});
      if (codeOf(error) === 'ENOENT') return fail('is not on the PATH');
      // A helper reports its errors on standard output, unless that holds the start of an answer.
      if (error) return fail(`failed: ${(stderr || stdout.replace(/{.*/s, '')).trim().split('\n')[0] || 'no answer'}`);
      try {
        resolve(JSON.parse(stdout) ?? {});
      } catch {
        fail('gave an answer that is not JSON');
      }
    });
    child.stdin?.on('error', () => {}).end(input);
  });
}
