import fs from 'node:fs';
import { dockerPluginFiles } from '../host/docker.ts';
import { readDockerConfig } from './docker-config.ts';

/** The program of a `docker` plugin, such as buildx. Running it directly saves starting `docker` first. */
export function findPlugin(plugin: string, env: NodeJS.ProcessEnv): string | undefined {
  const files = dockerPluginFiles(plugin, readDockerConfig(env).cliPluginsExtraDirs ?? [], env);
  return files.find((file) => fs.existsSync(file));
}
