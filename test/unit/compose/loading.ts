import { expect } from 'vitest';
import { type LoadOptions, loadProject } from '../../../src/compose/load.ts';
import { Failure } from '../../../src/events/failure.ts';
import { Folder } from '../../support/folder.ts';

/** Several files, or the text of compose.yaml. */
type Files = string | Record<string, string | Buffer>;

export function loadIn(cwd: string, options: Partial<LoadOptions> = {}) {
  return loadProject({ env: {}, files: [], profiles: [], envFiles: [], services: [], ...options, cwd });
}

/** `cwd` counts from the folder that holds the files. */
export function load(files: Files, options: Partial<LoadOptions> = {}) {
  const folder = new Folder(typeof files === 'string' ? { 'compose.yaml': files } : files);
  return loadIn(folder.at(options.cwd ?? '.'), options);
}

/** A file whose service `web` has these attributes, from line 4 and column 5 on. */
export function withWeb(attributes: string, rest = '') {
  return `services:\n  web:\n    image: app\n${attributes.replace(/^/gm, '    ')}\n${rest}`;
}

export function web(attributes: string, rest?: string) {
  return load(withWeb(attributes, rest)).services.web;
}

/** The error as the user reads it. */
export function refusal(files: Files, options?: Partial<LoadOptions>) {
  try {
    load(files, options);
  } catch (error) {
    if (!(error instanceof Failure)) throw error;
    expect(error.exitCode).toBe(2);
    return [error.place, error.message, error.hint].filter(Boolean).join('  ');
  }
  throw new Error('the project loaded');
}

export function numbered(count: number, line: (index: number) => string) {
  return Array.from({ length: count }, (_, index) => `${line(index)}\n`).join('');
}
