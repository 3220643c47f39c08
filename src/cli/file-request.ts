import type { Project } from '../compose/model.ts';
import { runLocallyOrInWatcher } from '../control/client.ts';
import type { FileRequest, FileResult } from '../events/commands.ts';
import { type Explanation, Failure } from '../events/failure.ts';
import type { Run } from './run-once.ts';

/** Has the watcher answer a request for the services that it covers, and answers it here for the others. */
export function requestFiles(
  project: Project,
  services: string[],
  request: FileRequest,
  run: Run,
): Promise<FileResult> {
  const answerLocally = async (some: string[]): Promise<FileResult> => {
    // The loop takes long to load, and is not needed when a watcher does the work.
    const [{ answerHere }, { setupOf }] = await Promise.all([
      import('../loop/one-shot.ts'),
      import('../loop/setup.ts'),
    ]);
    return answerHere(setupOf(project), some, request, run);
  };
  return runLocallyOrInWatcher(run.platform.id, project, run, {
    locally: () => answerLocally(services),
    async inWatcher(watcher) {
      const first = await watcher.ask('files', { services, request }, run);
      const others = services.filter((name) => !first?.services.includes(name));
      if (!first || others.length === 0) return first;
      const second = await answerLocally(others);
      return {
        problems: [...first.problems, ...second.problems],
        matched: [...first.matched, ...second.matched],
        changes: [...first.changes, ...second.changes],
      };
    },
  });
}

/** Reports each problem, and fails with the last. */
export function failWith(problems: Explanation[], { emit }: Pick<Run, 'emit'>): void {
  const last = problems.at(-1);
  for (const problem of problems.slice(0, -1)) emit({ type: 'notice', level: 'error', ...problem });
  if (last) throw new Failure(last.message, last);
}
