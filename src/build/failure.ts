import fs from 'node:fs';
import path from 'node:path';
import type { Project } from '../compose/model.ts';
import { explanationOf, Failure } from '../events/failure.ts';
import { dockerfileOf } from './inputs.ts';
import type { Steps } from './steps.ts';

const hints: [RegExp, string][] = [
  [
    /compute cache key.*not found|checking on sources under/,
    'check that the file is in the build context, and not in .dockerignore',
  ],
  [
    /access denied|401 Unauthorized|authentication required|authorization failed/i,
    "check the image's name, and run  docker login",
  ],
  [/target stage .* could not be found/, 'set build.target to a name that follows AS in the Dockerfile'],
  [/EACCES|sender: .*permission denied/, 'make it readable, or add it to .dockerignore'],
];

/** Says which step failed and where it is written, with its last lines. */
export function buildFailure(project: Project, service: string, error: unknown, step: Steps['failed']): Failure {
  const { message, hint, output, place } = explanationOf(error);
  const cause = message
    .replace(/(failed to (build|solve): |rpc error: code = \w+ desc = )/g, '')
    .replace(/failed to calculate checksum of ref \S+ /, '');
  const exitCode = /did not complete successfully: exit code: (\d+)/.exec(cause)?.[1];
  const where = step ? ` at ${step.name}` : '';
  return new Failure(`the build of ${service} failed${where}: ${exitCode ? `exit code ${exitCode}` : cause}`, {
    place:
      place ??
      placeInDockerfile(project, service, cause, step?.name) ??
      project.placeOf(['services', service, 'build']),
    hint: hint ?? hints.find(([pattern]) => pattern.test(cause))?.[1],
    output: step?.lastLines.length ? step.lastLines : output,
    cause: error,
  });
}

function placeInDockerfile(project: Project, service: string, cause: string, stepName = ''): string | undefined {
  const file = dockerfileOf(project, service);
  if (!file || !fs.statSync(file, { throwIfNoEntry: false })?.isFile()) return undefined;
  const squeezed = (text: string): string => text.replace(/[\s\\]+/g, '');
  const instruction = squeezed(stepName.replace(/^\[.*?\] /, ''));
  const lines = fs.readFileSync(file, 'utf8').split('\n').map(squeezed);
  const startsAt = (index: number): boolean =>
    Boolean(instruction && lines[index]) && lines.slice(index).join('').startsWith(instruction);
  const starts = [...lines.keys()].filter(startsAt).map((index) => index + 1);
  const line = /parse error on line (\d+)/.exec(cause)?.[1] ?? (starts.length === 1 ? starts[0] : undefined);
  return line ? `${path.relative(project.dir, file)}:${line}` : undefined;
}
