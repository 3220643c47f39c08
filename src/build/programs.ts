import fs from 'node:fs';
import path from 'node:path';
import { dockerConfigDir, readDockerConfig } from './docker-config.ts';

/** A plugin's program, looked for where `docker` looks. Running it directly saves starting `docker` first. */
export function findPlugin(
  plugin: string,
  env: NodeJS.ProcessEnv,
  platform: NodeJS.Platform = process.platform,
): string | undefined {
  const system =
    platform === 'win32'
      ? [env.ProgramData, env.ProgramFiles].map((folder) => `${folder}\\Docker`)
      : ['/usr/local/lib', '/usr/local/libexec', '/usr/lib', '/usr/libexec'].map((folder) => `${folder}/docker`);
  const folders = [
    ...(readDockerConfig(env).cliPluginsExtraDirs ?? []),
    ...[dockerConfigDir(env), ...system].map((folder) => path.join(folder, 'cli-plugins')),
  ];
  const name = `docker-${plugin}${platform === 'win32' ? '.exe' : ''}`;
  return folders.map((folder) => path.join(folder, name)).find((file) => fs.existsSync(file));
}

/** A program on the PATH. On Windows that includes scripts such as `.cmd`, which Node's own search leaves out. */
export function findProgram(
  name: string,
  env: NodeJS.ProcessEnv,
  platform: NodeJS.Platform = process.platform,
): string | undefined {
  // A copy of Windows' environment keeps the spelling `Path`.
  const variable = (wanted: string): string | undefined =>
    env[wanted] ?? Object.entries(env).find(([key]) => platform === 'win32' && key.toUpperCase() === wanted)?.[1];
  const endings = platform === 'win32' ? (variable('PATHEXT') || '.COM;.EXE;.BAT;.CMD').toLowerCase().split(';') : [''];
  return (variable('PATH') ?? '')
    .split(platform === 'win32' ? ';' : ':')
    .map((folder) => folder.replace(/^"(.*)"$/, '$1'))
    .filter((folder) => path.isAbsolute(folder))
    .flatMap((folder) => endings.map((ending) => path.join(folder, name + ending)))
    .find(isProgram);
}

function isProgram(file: string): boolean {
  try {
    fs.accessSync(file, fs.constants.X_OK);
    return fs.statSync(file).isFile();
  } catch {
    return false;
  }
}

/** How to start a program with one plain word as its argument. Node starts a batch file only through `cmd`. */
export function commandLineOf(
  file: string,
  word: string,
  env: NodeJS.ProcessEnv,
): { file: string; args: string[]; windowsVerbatimArguments: boolean } {
  if (!/\.(cmd|bat)$/i.test(file)) return { file, args: [word], windowsVerbatimArguments: false };
  const args = ['/d', '/s', '/c', `""${file}" ${word}"`];
  return { file: env.ComSpec || env.COMSPEC || 'cmd.exe', args, windowsVerbatimArguments: true };
}
