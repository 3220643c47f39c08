import { createHash } from 'node:crypto';
import fs from 'node:fs/promises';
import os from 'node:os';
import path from 'node:path';
import { contentOf } from '../../build/settings.ts';
import type { FileObject, Project } from '../../compose/model.ts';
import type { Engine } from '../../engine/engine.ts';
import { causeOf } from '../../engine/faults.ts';
import { codeOf, Failure } from '../../events/failure.ts';
import { runProgram } from '../../host/processes.ts';
import { type FileKind, fileKinds, printStack, type Rendering, type StackFile } from './stack-file.ts';

async function read(project: Project, kind: FileKind, key: string, file: string): Promise<Buffer> {
  try {
    return await fs.readFile(file);
  } catch (error) {
    const cause = codeOf(error) === 'ENOENT' ? 'it does not exist' : causeOf(error);
    const details = { place: project.placeOf([kind, key, 'file']), hint: 'check the path', exitCode: 2 } as const;
    throw new Failure(`${kind}.${key}: cannot read ${file}: ${cause}`, details);
  }
}

/** Swarm never changes a secret or a config, so each content gets a name of its own, unless the user chose the name. */
async function withContents(project: Project, { file, inline }: Rendering, folder: string): Promise<StackFile> {
  const result = { ...file };
  for (const kind of fileKinds) {
    const entries = Object.entries(file[kind]).map(async ([key, entry], index): Promise<[string, FileObject]> => {
      const isInline = inline.some((each) => each.kind === kind && each.key === key);
      if (!entry.file && !isInline) return [key, entry];
      const content = entry.file ? await read(project, kind, key, entry.file) : contentOf(project, kind, key);
      const copy = path.join(folder, `${kind}-${index}`);
      await fs.writeFile(copy, content, { mode: 0o600 });
      const hash = createHash('sha256').update(content).digest('hex').slice(0, 8);
      // A name has 64 characters at most.
      const name = entry.name === `${project.name}_${key}` ? `${entry.name.slice(0, 55)}-${hash}` : entry.name;
      const { labels, template_driver } = project[kind][key] ?? {};
      return [key, { name, file: copy, labels, template_driver }];
    });
    result[kind] = Object.fromEntries(await Promise.all(entries));
  }
  return result;
}

function hintFor(said: string): string {
  if (/network .* (already exists|cannot be used with services)/.test(said)) {
    return 'if the project also runs under Compose on this engine, take that down first with  devwatch down';
  }
  if (said.includes('only updates to Labels are allowed')) {
    return 'Swarm never changes a secret or a config: give it a new  name , or none';
  }
  return 'see the file that it was given with  devwatch config --swarm';
}

async function run(manager: Engine, stack: string, text: string): Promise<void> {
  const args = ['stack', 'deploy', '--compose-file=-', '--resolve-image=never', '--with-registry-auth', stack];
  const { error, stderr } = await runProgram('docker', args, { env: manager.info.cliEnvironment, input: text });
  if (!error) return;
  if (codeOf(error) === 'ENOENT') {
    const hint = 'install the docker command, or adopt a stack that is deployed with  --no-up';
    throw new Failure('a stack is deployed by the docker command, which is not on the PATH', { hint });
  }
  const lines = stderr.split('\n').filter((line) => line.trim() && !/--detach=false/.test(line));
  const said = lines.join('; ') || error.message;
  throw new Failure(`docker stack deploy failed: ${said}`, { hint: hintFor(said) });
}

/** Creates or updates the file's services, and leaves the stack's others. It returns before their tasks have started. */
export async function stackDeploy(manager: Engine, project: Project, rendering: Rendering): Promise<void> {
  const folder = await fs.mkdtemp(path.join(os.tmpdir(), 'devwatch-stack-'));
  try {
    await run(manager, project.name, printStack(await withContents(project, rendering, folder), 'yaml'));
  } finally {
    await fs.rm(folder, { recursive: true, force: true });
  }
}
