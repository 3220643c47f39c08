import path from 'node:path';
import type { Project } from '../../compose/model.ts';
import { Failure } from '../../events/failure.ts';
import type { Copies } from '../../state/copies.ts';
import type { KeptCopy } from '../../state/copy-manifest.ts';
import { copiesOnEveryEngine } from '../../state/project-state.ts';

export type StoredCopy = KeptCopy & { store: Copies };

export function copiesOf({ name }: Project): StoredCopy[] {
  const all = copiesOnEveryEngine(process.env, name).flatMap((store) =>
    store.list().map((copy) => ({ ...copy, store })),
  );
  return all.sort((a, b) => a.time.localeCompare(b.time));
}

/** A copy is named by its id, or by the folder that its notice gave. */
export function copyNamed(project: Project, name: string): StoredCopy {
  const copy = copiesOf(project).find(({ id, folder }) => id === name || path.basename(folder) === path.basename(name));
  if (!copy)
    throw new Failure(`there is no copy ${name}`, { hint: 'list the copies with  devwatch copies', exitCode: 2 });
  return copy;
}
