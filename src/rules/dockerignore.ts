import type { Build } from '../compose/model.ts';
import { decodeText } from '../compose/read/text.ts';
import { type Host, localHost, shownFrom } from '../host/paths.ts';
import { PatternList } from './ignore.ts';
import { parsePattern } from './pattern.ts';

export interface Dockerignore {
  /** Matches what a build leaves out, by path from the context. */
  ignored: PatternList;
  /** The files that were looked for, existing or not. */
  sources: string[];
}

/** Rules, builds and warnings all read the same file at start, for each service that shares it. */
const compiled = new Map<string, { bytes: Buffer; ignored: PatternList }>();

/** False for a Git or HTTP address, and for another service's image. */
export function hasLocalContext(build: Build | undefined, host: Host = localHost): build is Build {
  return build !== undefined && host.path.isAbsolute(build.context);
}

/** The absolute path of a build's Dockerfile, unless it is inline. */
export function dockerfilePathOf(build: Build, host: Host = localHost): string | undefined {
  if (build.dockerfile_inline !== undefined) return undefined;
  return host.path.resolve(build.context, build.dockerfile ?? 'Dockerfile');
}

/** The ignore file that a build uses: `<Dockerfile>.dockerignore`, or else the context's. Errors name it from `dir`. */
export function readDockerignore(build: Build, dir: string, host: Host = localHost): Dockerignore {
  const dockerfile = dockerfilePathOf(build, host);
  const candidates = [dockerfile && `${dockerfile}.dockerignore`, host.path.join(build.context, '.dockerignore')];
  const sources: string[] = [];
  for (const file of hasLocalContext(build, host) ? candidates : []) {
    if (!file) continue;
    sources.push(file);
    const bytes = host.read(file);
    if (!bytes) continue;
    const name = shownFrom(dir, file, host.path);
    let known = compiled.get(name);
    if (!known?.bytes.equals(bytes)) {
      known = { bytes, ignored: parseDockerignore(decodeText(bytes, name), name, host.path.sep) };
      compiled.set(name, known);
    }
    return { ignored: known.ignored, sources };
  }
  return { ignored: new PatternList([]), sources };
}

export function parseDockerignore(text: string, name: string, separator = '/'): PatternList {
  const patterns = text.split('\n').flatMap((line, index) => {
    if (line.startsWith('#') || line.trim() === '') return [];
    const pattern = parsePattern(line, `${name}:${index + 1}`, separator);
    // A build looks for "!" again once it has cleaned the line, so `/!a` is an exception too.
    const isLateException = !pattern.negated && pattern.glob.startsWith('!');
    return isLateException ? { ...pattern, negated: true, glob: pattern.glob.slice(1) } : pattern;
  });
  return new PatternList(patterns, true);
}
