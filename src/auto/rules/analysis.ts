import { within } from '../../host/paths.ts';
import { type Consumer, consumersOf } from '../build/consumers.ts';
import { namedPaths } from '../build/inputs.ts';
import { type BuildStep, buildStepsOf } from '../build/steps.ts';
import { doesWorkOf, isCompileKind, toolKindOf } from '../build/tools.ts';
import { pathsNamedBy } from '../commands/commands.ts';
import { dataFoldersOf } from '../ignores/data-folders.ts';
import { generatedIn } from '../ignores/generated.ts';
import { documentsAndTestsIn, repositoryFilesIn } from '../ignores/not-app.ts';
import { unusedFoldersOf } from '../ignores/other-packages.ts';
import type { PathPattern } from '../patterns.ts';
import { liveFilesOf } from '../runtime/live-files.ts';
import type { Placement, Source } from '../sources.ts';
import type { Subject } from '../subject.ts';
import { toolchainsIn } from '../toolchains.ts';
import { mountsOf } from './mounted.ts';

/** All that the rules of one service follow from. */
export interface Analysis {
  subject: Subject;
  steps: BuildStep[];
  consumers: Consumer[];
  /** The bind mounts that hold code or settings. */
  mounts: Placement[];
  /** The container paths whose changes need no restart. */
  live: PathPattern[];
  /** It runs to its end, as a migration does, so a restart would run it again at every save. */
  isJob: boolean;
  /** The host paths in a source that no rule takes. */
  leftOutOf(source: Source): PathPattern[];
  /** The host paths in a source that are synced, and never restart or rebuild. */
  quietIn(source: Source): PathPattern[];
}

export function analyse(subject: Subject): Analysis {
  const { project, runtime, view, recipe } = subject;
  const steps = buildStepsOf(subject);
  const unused = unusedFoldersOf(subject, steps);
  const data = dataFoldersOf(project);
  const consumers = consumersOf(steps, subject, unused);
  const started = [...runtime.setup, ...runtime.servers.map(({ command }) => command)];
  const lines = [...started, ...steps.map(({ command }) => command)].map(({ line }) => line).join('\n');
  const isCompiled =
    consumers.some(({ step }) => isCompileKind(step.kind) || step.kind === 'install') ||
    runtime.servers.some(({ kind }) => kind === 'bundler') ||
    started.some((command) => isCompileKind(toolKindOf(command)) || doesWorkOf(command, 'transpile'));
  const named = started.flatMap((command) => [
    ...namedPaths(command, view),
    ...pathsNamedBy(command).flatMap((file) => view.hostPathOf(file) ?? []),
  ]);
  const isTop = (source: Source): boolean =>
    source.path === recipe?.build.context ||
    within(source.path, project.dir) !== undefined ||
    toolchainsIn(source.path).length > 0;
  const generated = (source: Source): PathPattern[] =>
    generatedIn(source, { projectDir: project.dir, isTop: isTop(source), isCompiled, named });
  return {
    subject,
    steps,
    consumers,
    mounts: mountsOf(subject, data),
    live: liveFilesOf(runtime, view.workspaces),
    isJob: isJob(subject),
    leftOutOf: oncePerSource((source) => [
      ...(source.isFolder ? [...generated(source), ...repositoryFilesIn(source, isTop(source), subject)] : []),
      ...data,
      ...unused,
    ]),
    quietIn: oncePerSource((source) => documentsAndTestsIn(source, isTop(source), subject, lines)),
  };
}

function oncePerSource(find: (source: Source) => PathPattern[]): (source: Source) => PathPattern[] {
  const known = new Map<Source, PathPattern[]>();
  return (source) => known.get(source) ?? (known.set(source, find(source)).get(source) as PathPattern[]);
}

/** Whether another service, selected or not, waits for this one to finish, or its command is a migration. */
export function isJob({ project, name, runtime }: Pick<Subject, 'project' | 'name' | 'runtime'>): boolean {
  const isAwaited = Object.values({ ...project.services, ...project.disabledServices }).some(
    ({ depends_on }) => depends_on?.[name]?.condition === 'service_completed_successfully',
  );
  const migrates = /[ :](migrate|db:(prepare|setup|seed)|ecto\.(migrate|setup))[ :]|^alembic upgrade /;
  return (
    isAwaited || (runtime.servers.length > 0 && runtime.servers.every(({ command }) => migrates.test(command.line)))
  );
}
