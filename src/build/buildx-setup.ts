import fs from 'node:fs';
import path from 'node:path';
import { dockerConfigDir, readDockerConfig } from './docker-config.ts';

/** The plugin's program, looked for where `docker` looks. Running it directly saves starting `docker` first. */
export function findBuildx(env: NodeJS.ProcessEnv, platform: NodeJS.Platform = process.platform): string | undefined {
  const system =
    platform === 'win32'
      ? [env.ProgramData, env.ProgramFiles].map((folder) => `${folder}\\Docker`)
      : ['/usr/local/lib', '/usr/local/libexec', '/usr/lib', '/usr/libexec'].map((folder) => `${folder}/docker`);
  const folders = [
    ...(readDockerConfig(env).cliPluginsExtraDirs ?? []),
    ...[dockerConfigDir(env), ...system].map((folder) => path.join(folder, 'cli-plugins')),
  ];
  const name = platform === 'win32' ? 'docker-buildx.exe' : 'docker-buildx';
  return folders.map((folder) => path.join(folder, name)).find((file) => fs.existsSync(file));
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
