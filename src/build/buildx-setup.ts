import fs from 'node:fs';
import path from 'node:path';
import { dockerConfigFolder } from '../host/docker.ts';

/** Whether the user has chosen a builder that is not an engine's own. If so, buildx decides where it applies. */
export function hasChosenBuilder(env: NodeJS.ProcessEnv): boolean {
  if (env.BUILDX_BUILDER) return env.BUILDX_BUILDER !== 'default';
  const store = env.BUILDX_CONFIG || path.join(dockerConfigFolder(env), 'buildx');
  const orNothing = <Value>(read: () => Value): Value | undefined => {
    try {
      return read();
    } catch {
      return undefined;
    }
  };
  const text = (...parts: string[]): string => fs.readFileSync(path.join(store, ...parts), 'utf8');
  const current = orNothing((): string => JSON.parse(text('current')).Name);
  const defaults = orNothing(() => fs.readdirSync(path.join(store, 'defaults')).map((file) => text('defaults', file)));
  return [current, ...(defaults ?? [])].some((name) => name && fs.existsSync(path.join(store, 'instances', name)));
}
