import { createHash } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { buffer } from 'node:stream/consumers';
import { contentOf } from '../../build/settings.ts';
import type { FileReference, Mount, Project, Service } from '../../compose/model.ts';
import { codeOf, Failure } from '../../events/failure.ts';
import { apiSocketConfig } from '../service.ts';

interface CopiedFile extends FileReference {
  target: string;
  content: Buffer;
}

/** What a service takes from files and variables of the host: secrets, configs and a seccomp profile. */
export interface ServiceFiles {
  mounted: Mount[];
  copied: CopiedFile[];
  /** Of the copied content, where there is any. */
  digest?: string;
  /** Each `security_opt` that names a profile, and the same with the profile's text. */
  seccomp: Record<string, string>;
}

interface FileOptions {
  /** A remote engine cannot mount the host's files, so they are copied. */
  remote: boolean;
  /** Docker's configuration for a service with `use_api_socket`. */
  credentials?: string;
}

const folders = { secrets: '/run/secrets/', configs: '/' } as const;

type FileKind = keyof typeof folders;

export function serviceFiles(project: Project, name: string, service: Service, options: FileOptions): ServiceFiles {
  const files: ServiceFiles = { mounted: [], copied: [], seccomp: seccompProfiles(project, name, service) };
  const digest = createHash('sha256');
  const references = (['configs', 'secrets'] as const).flatMap((kind) =>
    (service[kind] ?? []).map((reference) => ({ kind, reference, target: targetOf(kind, reference) })),
  );
  for (const { kind, reference, target } of references) {
    if (reference.source === apiSocketConfig) {
      // Left out of the digest: tokens rotate, and that is no reason to replace a container.
      files.copied.push({ ...reference, target, content: Buffer.from(options.credentials ?? '') });
      continue;
    }
    const source = sourceOf(project, service, kind, reference.source, options);
    if (typeof source === 'string') {
      files.mounted.push({ type: 'bind', source, target, read_only: true, bind: kind === 'secrets' ? {} : undefined });
      continue;
    }
    files.copied.push({ ...reference, target, content: source });
    files.digest = digest.update(`${source.length}:`).update(source).copy().digest('hex');
  }
  return files;
}

function targetOf(kind: FileKind, { source, target }: FileReference): string {
  const written = target || source;
  return /^([a-z]:)?[\\/]/i.test(written) ? written : folders[kind] + written;
}

/** The host path to mount for a secret or config, or else the content to copy in. */
function sourceOf(
  project: Project,
  service: Service,
  kind: FileKind,
  key: string,
  { remote }: FileOptions,
): string | Buffer {
  const file = project[kind][key]?.file;
  if (!file) return Buffer.from(contentOf(project, kind, key));
  const stats = fs.statSync(file, { throwIfNoEntry: false });
  if (!stats && !remote) {
    throw new Failure(`${kind}.${key}: ${file} does not exist`, {
      place: project.placeOf([kind, key, 'file']),
      hint: 'create the file, or correct its path',
    });
  }
  return remote && !service.read_only && stats?.isFile() ? fs.readFileSync(file) : file;
}

/** A tar to unpack at the container's root. */
export async function archiveOf(files: CopiedFile[]): Promise<Buffer> {
  const pack = (await import('tar-stream')).pack();
  for (const { target, content, uid = '0', gid = '0', mode = '444' } of files) {
    // The header's own fields cannot hold a large id.
    const header = { name: target.slice(1), mode: Number.parseInt(mode, 8), pax: { uid, gid } };
    pack.entry(header, content);
  }
  pack.finalize();
  return buffer(pack);
}

function seccompProfiles(project: Project, name: string, service: Service): Record<string, string> {
  const profiles: Record<string, string> = {};
  for (const [index, option] of (service.security_opt ?? []).entries()) {
    const file = /^seccomp[=:](?!(?:unconfined|builtin)$)(.+)/.exec(option)?.[1];
    if (!file) continue;
    try {
      const text = fs.readFileSync(path.resolve(project.dir, file), 'utf8');
      JSON.parse(text);
      // Spaces are dropped in place: a profile holds 64-bit numbers, which a round trip through JSON would change.
      profiles[option] = `seccomp=${text.replace(/("(?:[^"\\]|\\.)*")|\s+/g, '$1')}`;
    } catch (error) {
      const cause = codeOf(error) ? `cannot be read (${codeOf(error)})` : 'is not valid JSON';
      throw new Failure(`services.${name}.security_opt[${index}]: the seccomp profile ${file} ${cause}`, {
        place: project.placeOf(['services', name, 'security_opt', index]),
        hint: 'name a JSON profile from the project directory, or  seccomp=unconfined',
      });
    }
  }
  return profiles;
}
