import fs from 'node:fs';
import path from 'node:path';
import type { Project } from '../compose/model.ts';
import { Failure } from '../events/failure.ts';
import { dockerfilePathOf, hasLocalContext } from '../rules/dockerignore.ts';
import { serviceNamed } from './settings.ts';

/** The Dockerfile of a local build. Like BuildKit, it falls back on a name in lower case. */
export function dockerfileOf(project: Project, service: string): string | undefined {
  const { build } = serviceNamed(project, service);
  const file = hasLocalContext(build) ? dockerfilePathOf(build) : undefined;
  const lower = file?.replace(/(?<=[\\/])Dockerfile$/, 'dockerfile');
  return file && lower && !fs.existsSync(file) && fs.existsSync(lower) ? lower : file;
}

/** Reports a missing context, Dockerfile or secret before the build, because BuildKit's own errors are obscure. */
export function assertInputsExist(project: Project, service: string): void {
  const { build } = serviceNamed(project, service);
  const check = (attribute: string, file: string | undefined): void => {
    if (!file || fs.existsSync(file)) return;
    throw new Failure(`services.${service}.build.${attribute}: ${path.relative(project.dir, file)} does not exist`, {
      place: project.placeOf(['services', service, 'build', attribute]),
      hint: 'create it, or correct the path',
    });
  };
  if (hasLocalContext(build)) check('context', build.context);
  check('dockerfile', dockerfileOf(project, service));
  for (const { source } of build?.secrets ?? []) check('secrets', project.secrets[source]?.file);
}
