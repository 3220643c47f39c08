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

export function serviceFiles(project: Project, name: string, service: Service, options: FileOptions): ServiceFiles {
  const files: ServiceFiles = { mounted: [], copied: [], seccomp: seccompProfiles(project, name, service) };
  const digest = createHash('sha256');
  for (const kind of ['configs', 'secrets'] as const) {
    for (const reference of service[kind] ?? []) {
      const written = reference.target || reference.source;
      const target = /^([a-z]:)?[\\/]/i.test(written) ? written : folders[kind] + written;
      if (reference.source === apiSocketConfig) {
        // Left out of the digest: tokens rotate, and that is no reason to replace a container.
        files.copied.push({ ...reference, target, content: Buffer.from(options.credentials ?? '') });
        continue;
      }
      const file = project[kind][reference.source]?.file;
      const stats = file ? fs.statSync(file, { throwIfNoEntry: false }) : undefined;
      if (file && !stats && !options.remote) {
        throw new Failure(`${kind}.${reference.source}: ${file} does not exist`, {
          place: project.placeOf([kind, reference.source, 'file']),
          hint: 'create the file, or correct its path',
        });
      }
      if (file && (!options.remote || service.read_only || !stats?.isFile())) {
        const bind = kind === 'secrets' ? {} : undefined;
        files.mounted.push({ type: 'bind', source: file, target, read_only: true, bind });
        continue;
      }
      const bytes = file ? fs.readFileSync(file) : Buffer.from(contentOf(project, kind, reference.source));
      files.copied.push({ ...reference, target, content: bytes });
      files.digest = digest.update(`${bytes.length}:`).update(bytes).copy().digest('hex');
    }
  }
  return files;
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
