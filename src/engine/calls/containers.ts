import {
  type ContainerCalls,
  type ContainerSpec,
  EngineError,
  type HttpReply,
  isEngineRefusal,
  type LogLine,
  type LogOptions,
  type PathStat,
  type RawCalls,
} from '../engine.ts';
import { unlessMissing } from '../faults.ts';
import { attach } from './attach.ts';
import { type EngineLink, subscribe } from './changes.ts';
import { type Client, hasLabels, labelFilter, replyOf } from './client.ts';
import { startExec } from './exec.ts';
import { logLines, unixTimeOf } from './log-lines.ts';

/** For calls in which the engine sends nothing while it copies or deletes files, such as a new volume's. */
const diskWork = { patienceSeconds: 300 };

export function containersOf(client: Client, raw: RawCalls, link: EngineLink): ContainerCalls {
  /** A negative stop timeout means that the engine waits for ever. */
  const stopping = (graceSeconds = 10) =>
    client({ patienceSeconds: graceSeconds < 0 ? Number.POSITIVE_INFINITY : graceSeconds + 60 });
  return {
    async list(labels) {
      const listed = await client().listContainers({ all: true, filters: labelFilter(labels) });
      return listed.filter(({ Labels }) => hasLabels(Labels, labels));
    },
    inspect: (id) => unlessMissing(client().getContainer(id).inspect()),
    async create({ name, platform, ...body }) {
      const split = { _query: { name, platform }, _body: body } as ContainerSpec;
      return (await client(diskWork).createContainer(split)).id;
    },
    start: (id) => client(diskWork).getContainer(id).start(),
    async stop(id, graceSeconds) {
      await unlessMissing(stopping(graceSeconds).getContainer(id).stop({ t: graceSeconds }));
    },
    restart: (id, graceSeconds) => stopping(graceSeconds).getContainer(id).restart({ t: graceSeconds }),
    pause: (id) => client().getContainer(id).pause(),
    unpause: (id) => client().getContainer(id).unpause(),
    rename: (id, name) => client().getContainer(id).rename({ name }),
    commit: (id, image) => client(diskWork).getContainer(id).commit(image),
    async remove(id, { volumes, force } = {}) {
      await unlessMissing(client(diskWork).getContainer(id).remove({ v: volumes, force }));
    },
    exec: (id, options) => startExec(client, id, options, link.isPipe),
    attach: (id, options) => attach(raw, id, options, link.isPipe),
    logs: (id, options) => logsOf(client, id, options),
    changes: (labels, signal) => subscribe(client, link, labels, signal),
    async putArchive(id, folder, tar, { keepKinds, signal } = {}) {
      const container = client({ signal, patienceSeconds: 120 }).getContainer(id);
      await container.putArchive(tar, { path: folder, noOverwriteDirNonDir: keepKinds });
    },
    getArchive: async (id, path) => (await archiveOf(client, id, path))?.body,
    statPath: (id, path) => statOf(client, id, path),
    async changedPaths(id) {
      const changes: { Path: string }[] | null = await client(diskWork).getContainer(id).changes();
      return (changes ?? []).map(({ Path }) => Path);
    },
  };
}

async function* logsOf(client: Client, id: string, options: LogOptions): AsyncGenerator<LogLine[]> {
  const { follow = false, since, tail, signal } = options;
  const container = client({ signal, lasting: follow, streamed: true }).getContainer(id);
  const query = { stdout: true, stderr: true, timestamps: true, tail, since: since && unixTimeOf(since) };
  try {
    yield* logLines((await replyOf(container.logs({ ...query, follow: follow as true }))).body);
  } catch (error) {
    if (!signal?.aborted) throw error;
  }
}

/** The engine reports a path beneath a file, or a loop of links, as a server error. Only the message tells them apart. */
export const unresolvablePath = /not a directory$|too many levels of symbolic links$|too many links/;

async function archiveOf(client: Client, id: string, path: string): Promise<HttpReply | undefined> {
  try {
    return await unlessMissing(replyOf(client().getContainer(id).getArchive({ path })));
  } catch (error) {
    if (error instanceof EngineError && unresolvablePath.test(error.message)) return undefined;
    throw error;
  }
}

/** The type bits of Go's `fs.FileMode`. */
const modeBits = { folder: 2 ** 31, link: 2 ** 27, other: 2 ** 26 + 2 ** 25 + 2 ** 24 + 2 ** 21 + 2 ** 19 };

async function statOf(client: Client, id: string, path: string): Promise<PathStat | undefined> {
  const reply = await unlessMissing(replyOf(client().getContainer(id).infoArchive({ path }))).catch(async (error) => {
    if (!isEngineRefusal(error)) throw error;
    // An error reply to HEAD has no body, so the call is repeated as GET to learn the reason.
    const archive = await archiveOf(client, id, path);
    archive?.body.destroy();
    return archive;
  });
  if (!reply) return undefined;
  reply.body.resume();
  const stat = pathStatOf(reply);
  if (!stat) throw new EngineError(`the engine did not describe ${path}`, 500);
  return stat;
}

export function pathStatOf({ headers }: HttpReply): PathStat | undefined {
  const header = headers['x-docker-container-path-stat'];
  if (typeof header !== 'string') return undefined;
  const { mode, linkTarget } = JSON.parse(Buffer.from(header, 'base64').toString());
  const kind = (['folder', 'link', 'other'] as const).find((name) => mode & modeBits[name]);
  return { kind: kind ?? 'file', linkTarget };
}
