import fs from 'node:fs';
import path from 'node:path';
import { findPlugin } from '../../build/plugins.ts';
import { baseRelease, releaseHas } from '../../compose/release.ts';
import { runProgram } from '../../host/processes.ts';
import { findProgram } from '../../host/programs.ts';
import { cacheFolder } from '../../host/variables.ts';

const patienceMs = 5000;
const asked = new WeakMap<NodeJS.ProcessEnv, Promise<string>>();

/**
 * The release of Compose whose labels to write, so that the user's own Compose keeps our containers. Asking it takes a
 * tenth of a second, so call this only where the labels depend on it. The answer is kept until its programs change.
 */
export function releaseToMatch(env: NodeJS.ProcessEnv): Promise<string> {
  const release =
    asked.get(env) ??
    installedRelease(env).then((found) => (found && releaseHas(found, 'hashesBindOptOut') ? found : baseRelease));
  asked.set(env, release);
  return release;
}

async function installedRelease(env: NodeJS.ProcessEnv): Promise<string | undefined> {
  const docker = findProgram('docker', env);
  const programs = [findPlugin('compose', env), findProgram('docker-compose', env)].flatMap((file) => file ?? []);
  const commands = [...(docker ? [[docker, 'compose']] : []), ...programs.map((file) => [file])];
  const identity = JSON.stringify(commands.map(([file = '']) => identityOf(file)));
  const cache = path.join(cacheFolder(env), 'compose');
  const [cachedIdentity, cached] = (await fs.promises.readFile(cache, 'utf8').catch(() => '')).split('\n');
  if (cachedIdentity === identity && cached) return cached;

  for (const [file = '', ...words] of commands) {
    const { error, stdout } = await runProgram(file, [...words, 'version', '--short'], { env, timeout: patienceMs });
    const answer = error ? undefined : /\d+\.\d+\.\d+/.exec(stdout)?.[0];
    if (!answer) continue;
    await fs.promises
      .mkdir(path.dirname(cache), { recursive: true, mode: 0o700 })
      .then(() => fs.promises.writeFile(cache, `${identity}\n${answer}\n`))
      .catch(() => {});
    return answer;
  }
  return undefined;
}

function identityOf(file: string): unknown[] {
  const stats = fs.statSync(file, { throwIfNoEntry: false });
  return [file, stats?.ino, stats?.size, stats?.ctimeMs];
}
