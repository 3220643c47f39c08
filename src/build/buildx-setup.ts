import fs from 'node:fs';
import path from 'node:path';
import { dockerConfigDir } from './docker-config.ts';

export function howToGetBuildx(platform: NodeJS.Platform = process.platform): string {
  if (platform === 'linux') return 'install it, for example with  apt install docker-buildx';
  return `it comes with Docker Desktop${platform === 'darwin' ? ', or with  brew install docker-buildx' : ''}`;
}

/** Whether the user has chosen a builder that is not an engine's own. If so, buildx decides where it applies. */
export function hasChosenBuilder(env: NodeJS.ProcessEnv): boolean {
  if (env.BUILDX_BUILDER) return env.BUILDX_BUILDER !== 'default';
  const store = env.BUILDX_CONFIG || path.join(dockerConfigDir(env), 'buildx');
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
