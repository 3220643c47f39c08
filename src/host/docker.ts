// Where Docker and Podman are found on each system, and how the user starts them there.
import path from 'node:path';
import { type System, thisSystem } from './system.ts';
import { homeFolder, variable } from './variables.ts';

/** The folder with Docker's `config.json`, contexts and plugins. */
export function dockerConfigFolder(env: NodeJS.ProcessEnv, system: System = thisSystem): string {
  return variable(env, 'DOCKER_CONFIG', system) || path.join(homeFolder(env, system), '.docker');
}

/** The addresses at which an engine usually listens: Docker's first, and then Podman's. */
export function usualEngineAddresses(env: NodeJS.ProcessEnv, uid: number | undefined, system: System): string[] {
  if (system === 'windows') {
    const pipes = ['docker_engine', 'dockerDesktopLinuxEngine', 'podman-machine-default'];
    return pipes.map((name) => `npipe:////./pipe/${name}`);
  }
  const home = homeFolder(env, system);
  const runtime = env.XDG_RUNTIME_DIR || `/run/user/${uid}`;
  const temporary = (env.TMPDIR || '/tmp').replace(/\/+$/, '');
  const others =
    system === 'macos'
      ? [
          `${home}/.docker/run/docker.sock`,
          `${temporary}/podman/podman-machine-default-api.sock`,
          `${home}/.local/share/containers/podman/machine/podman.sock`,
        ]
      : [
          `${runtime}/docker.sock`,
          `${home}/.docker/desktop/docker.sock`,
          `${runtime}/podman/podman.sock`,
          '/run/podman/podman.sock',
        ];
  return ['/var/run/docker.sock', ...others].map((socket) => `unix://${socket}`);
}

/** The files that may hold a plugin of the `docker` command, in the order in which `docker` tries them. */
export function dockerPluginFiles(
  plugin: string,
  extraFolders: string[],
  env: NodeJS.ProcessEnv,
  system: System = thisSystem,
): string[] {
  const shared =
    system === 'windows'
      ? ['ProgramData', 'ProgramFiles']
          .flatMap((name) => variable(env, name, system) ?? [])
          .map((it) => `${it}\\Docker`)
      : ['/usr/local/lib', '/usr/local/libexec', '/usr/lib', '/usr/libexec'].map((folder) => `${folder}/docker`);
  const usual = [dockerConfigFolder(env, system), ...shared].map((folder) => path.join(folder, 'cli-plugins'));
  const name = `docker-${plugin}${system === 'windows' ? '.exe' : ''}`;
  return [...extraFolders, ...usual].map((folder) => path.join(folder, name));
}

/** The image platform that Docker's clients take for this machine's own. */
export function clientImagePlatform(system: System = thisSystem): string {
  return `${system === 'windows' ? 'windows' : 'linux'}/${process.arch}`;
}

interface DockerHints {
  startDocker: string;
  /** A command. */
  startPodman: string;
  getSocketAccess: string;
  getBuildx: string;
}

const desktopHints = { startDocker: 'start Docker Desktop', startPodman: 'podman machine start' };
const hints: Record<System, DockerHints> = {
  linux: {
    startDocker: 'start Docker (sudo systemctl start docker)',
    startPodman: 'systemctl --user start podman.socket',
    getSocketAccess:
      'join the docker group with  sudo usermod -aG docker $USER  and log in again, or use rootless Docker',
    getBuildx: 'install it, for example with  apt install docker-buildx',
  },
  macos: {
    ...desktopHints,
    getSocketAccess: 'start Docker Desktop from this account, since its socket belongs to the account that started it',
    getBuildx: 'it comes with Docker Desktop, or with  brew install docker-buildx',
  },
  windows: {
    ...desktopHints,
    getSocketAccess: 'add your account to the docker-users group, then sign in again',
    getBuildx: 'it comes with Docker Desktop',
  },
};

export function dockerHints(system: System = thisSystem): DockerHints {
  return hints[system];
}
