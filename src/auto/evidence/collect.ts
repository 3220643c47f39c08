import path, { posix } from 'node:path';
import { text } from 'node:stream/consumers';
import type { Project } from '../../compose/model.ts';
import { localHost, within } from '../../host/paths.ts';
import { declaredMountAt } from '../../rules/mounts.ts';
import type { Target } from '../../sync/target.ts';
import { Workspaces } from '../commands/workspace.ts';
import { isPythonScript, observedServers, picksUpChanges, type Server } from '../runtime/runtime.ts';
import { baseOf, type Subject, subjectOf } from '../subject.ts';
import { listProcesses, type RunningProgram, serversIn } from './processes.ts';
import type { ImageConfig, ServiceEvidence } from './store.ts';

/** What `--auto` needs of a platform's container. */
export interface InspectedContainer extends Pick<Target, 'id' | 'service' | 'phase' | 'imageId' | 'exec' | 'archive'> {
  imageConfig?(): Promise<(Omit<ImageConfig, 'base' | 'env'> & { env: string[] }) | undefined>;
}

/** Prints the scripts beneath the given folders, without dependencies and hidden folders. */
const listScripts = `find "$@" -xdev -maxdepth 6 \\( -name node_modules -o -name '.?*' \\) -prune -o -type f \\( -name '*.js' -o -name '*.[cm]js' \\) -print 2>/dev/null | head -n 20000`;

/** Looks at a service's image and running container. It only reads, and `known` stands for what it cannot find out. */
export async function collectEvidence(
  project: Project,
  container: InspectedContainer,
  known: ServiceEvidence = {},
): Promise<ServiceEvidence> {
  const { service } = container;
  const workspaces = new Workspaces();
  const image = (await imageConfigOf(container, baseOf(project, service))) ?? known.image;
  const subject = subjectOf(project, service, workspaces, { image });
  const [outputs, reloaders] = await Promise.all([
    known.outputs?.imageId === container.imageId ? known.outputs : outputsOf(container, subject),
    reloadersOf(container, subject),
  ]);
  return { image, outputs, reloaders };
}

async function imageConfigOf(container: InspectedContainer, base: string): Promise<ImageConfig | undefined> {
  const config = await container.imageConfig?.();
  const modes = config?.env.flatMap((entry) => {
    const [, name, value = ''] = /^(\w+_(?:ENV|DEBUG))=(.*)/.exec(entry) ?? [];
    return name ? [[name, value] as const] : [];
  });
  return config && { ...config, base, env: Object.fromEntries(modes ?? []) };
}

/** Compares the image with the build context, to find the packages that a `RUN` step compiled. */
async function outputsOf(container: InspectedContainer, subject: Subject): Promise<ServiceEvidence['outputs']> {
  const { imageId } = container;
  const { copies, service, view } = subject;
  const roots = copies
    .filter(({ source, target }) => source.isFolder && !declaredMountAt(service, target))
    .filter(({ target }) => view.hostPathOf(posix.join(target, 'package.json')));
  if (roots.length === 0) return { imageId, folders: [] };
  const listing = await output(container, listScripts, [...new Set(roots.map(({ target }) => target))]);
  const missing = [...new Set(listing.split('\n').filter(Boolean).map(posix.dirname))].flatMap(
    (folder) => topmostMissing(folder, subject) ?? [],
  );
  // What the running app has made since is no output of the build.
  const changed = missing.length > 0 ? await container.archive?.changedPaths() : undefined;
  return { imageId, folders: [...new Set(missing)].filter((folder) => !changed?.has(folder)).sort() };
}

/** The highest folder, at or above this one, that the build did not get from the host. */
function topmostMissing(folder: string, subject: Subject): string | undefined {
  const isCopied = subject.copies.some(({ source, target }) => {
    const relative = within(target, folder, posix);
    if (relative === undefined) return within(folder, target, posix) !== undefined;
    const file = localHost.realPath(path.join(source.path, relative));
    return localHost.kindOf(file) && subject.recipe?.inContext(file, true);
  });
  return isCopied || folder === '/' ? undefined : (topmostMissing(posix.dirname(folder), subject) ?? folder);
}

/** The running programs, if each of them picks up changes. Undefined where the start command leaves no doubt. */
async function reloadersOf(
  container: InspectedContainer,
  { runtime, view }: Subject,
): Promise<ServiceEvidence['reloaders']> {
  const isCertain = (server: Server): boolean => picksUpChanges(server) && !isPythonScript(server);
  if (runtime.servers.length > 0 && runtime.servers.every(isCertain)) return undefined;
  const running = serversIn(await output(container, listProcesses), runtime.cwd);
  const isReloader = (program: RunningProgram): boolean =>
    observedServers([program], runtime, view).some(
      // A `sleep` may be waiting to start the app, and a Python script's reloader runs the app as its child.
      (server) => picksUpChanges(server) && server.kind !== 'idle' && (program.hasChildren || !isPythonScript(server)),
    );
  return {
    start: runtime.start,
    processes: running.every(isReloader) ? running.map(({ words, cwd }) => ({ words, cwd })) : [],
  };
}

/** What a script prints in the container. Empty where the container has no shell. */
async function output(container: InspectedContainer, script: string, args: string[] = []): Promise<string> {
  const running = await container.exec({ command: ['sh', '-c', script, 'sh', ...args] });
  running.stderr.resume();
  const [printed, exitCode] = await Promise.all([text(running.stdout), running.exitCode()]);
  return exitCode < 126 ? printed : '';
}
