import { posix } from 'node:path';
import type { Build, Project } from '../compose/model.ts';
import { Failure } from '../events/failure.ts';
import { type Host, localHost, shownFrom, within } from '../host/paths.ts';
import {
  type CopyStep,
  type DockerfileStep,
  type Input,
  parseDockerfile,
  type Stage,
  stagesBehind,
} from './dockerfile.ts';
import { dockerfilePathOf, hasLocalContext, readDockerignore } from './dockerignore.ts';
import { PatternList } from './ignore.ts';
import { parsePattern } from './pattern.ts';
import { unknown } from './shell-words.ts';

/** A folder of the host that a build can read. */
export interface BuildContext {
  /** With links resolved. */
  dir: string;
  writtenDir: string;
  ignored: PatternList;
}

/** A place in an image where a host path is copied. It may hold `unknown`. */
export interface Landing {
  path: string;
  /** The line of the first `COPY` in the stage that puts it there. */
  line: number;
  /** False for the less likely reading of `COPY a /b`, which is `/b/a` only where the image has that folder. */
  likely: boolean;
  /** False where no instruction could have changed the file after it left the host. */
  alterable: boolean;
}

/** Matches one source of a `COPY`. Given a path in the context or stage, it gives the leading part that the source names. */
type Source = (path: string) => string | undefined;

/** A host path that is being followed through the stages, and where it was found in each so far. */
interface Search {
  hostPath: string;
  isFolder: boolean;
  traced: Map<Stage, Landing[]>;
}

type Destination = [path: string, unlikely?: boolean];

const archive = /\.(tar|tgz|tbz2?|txz|tar\.(gz|bz2|xz|zst))$/;

/** How a service's image is made from the host's files. Host paths have their links resolved. */
export class Recipe {
  /** The build context under the key undefined, and the additional ones that are folders under their names. */
  readonly contexts = new Map<string | undefined, BuildContext>();
  readonly #sources = new Map<string, Source>();
  readonly #excludes = new Map<CopyStep, PatternList | undefined>();
  #parsed?: { target: Stage | undefined };

  /** Undefined for a service that is not built from a folder of this machine. */
  static of(project: Project, service: string, host: Host = localHost): Recipe | undefined {
    const build = project.services[service]?.build;
    return hasLocalContext(build, host) ? new Recipe(build, project.dir, host) : undefined;
  }

  private constructor(
    readonly build: Build,
    private readonly projectDir: string,
    private readonly host: Host,
  ) {
    const add = (name: string | undefined, from: Build): void => {
      if (!hasLocalContext(from, host)) return;
      const { ignored } = readDockerignore(from, projectDir, host);
      this.contexts.set(name, { dir: host.realPath(from.context), writtenDir: from.context, ignored });
    };
    add(undefined, build);
    for (const [name, context] of Object.entries(build.additional_contexts ?? {}))
      add(name, { context, dockerfile_inline: '' });
  }

  /** The Dockerfile's name for the user. */
  get name(): string {
    const file = dockerfilePathOf(this.build, this.host);
    return file ? shownFrom(this.projectDir, file, this.host.path) : 'dockerfile_inline';
  }

  /** Undefined where the Dockerfile or the stage is missing. Reporting that is left to the build. */
  get target(): Stage | undefined {
    if (!this.#parsed) {
      const file = dockerfilePathOf(this.build, this.host);
      const text = file ? unlessInvalid(() => this.host.read(file)?.toString()) : this.build.dockerfile_inline;
      this.#parsed = {
        target: parseDockerfile((text ?? '').replace(/^\uFEFF/, '').replaceAll('\r\n', '\n'), this.build),
      };
    }
    return this.#parsed.target;
  }

  /** The target stage, and every stage that it takes files from. */
  get stages(): Stage[] {
    return this.target ? stagesBehind(this.target) : [];
  }

  inContext(hostPath: string, isFolder = false): boolean {
    for (const context of this.contexts.values())
      if (this.#pathIn(context, hostPath, isFolder) !== undefined) return true;
    return false;
  }

  /** Where a path ends up in a stage, through any chain of `COPY --from`. */
  landingsOf(hostPath: string, isFolder: boolean, stage = this.target): Landing[] {
    return stage ? this.#trace({ hostPath, isFolder, traced: new Map() }, stage) : [];
  }

  /** The existing host paths that an instruction's source names, wildcards expanded and links kept. */
  hostPathsOf(from: Input['from'], source: string): string[] {
    const context = typeof from === 'object' ? undefined : this.contexts.get(from);
    if (!context) return [];
    const { host } = this;
    const expand = (folders: string[], name: string): string[] =>
      folders.flatMap((folder) => {
        const list = isWild(name) ? listOf([name]) : undefined;
        const names = list ? host.namesIn(folder).filter((entry) => list.matches(entry)) : [name];
        return names.map((entry) => host.path.join(folder, entry));
      });
    return cleaned(source)
      .split('/')
      .reduce(expand, [context.writtenDir])
      .filter((file) => {
        const kind = host.kindOf(file);
        return kind && this.#pathIn(context, host.realPath(file), kind === 'folder') !== undefined;
      });
  }

  #pathIn(context: BuildContext | undefined, hostPath: string, isFolder: boolean): string | undefined {
    const path = context && within(context.dir, hostPath, this.host.path);
    if (!context || path === undefined || !context.ignored.matches(path)) return path;
    return isFolder && context.ignored.beneath(path) !== 'all' ? path : undefined;
  }

  #trace(search: Search, stage: Stage): Landing[] {
    const known = search.traced.get(stage);
    if (known) return known;
    const landings: Landing[] = [];
    search.traced.set(stage, landings);
    for (const [index, step] of stage.steps.entries()) {
      for (const landing of step.kind === 'RUN' ? [] : this.#copiesBy(step, search)) {
        const { path, likely } = landing;
        if (landings.some((other) => other.path === path && (other.likely || !likely))) continue;
        landings.push({ ...landing, alterable: landing.alterable || mayTouch(stage.steps.slice(index + 1), path) });
      }
    }
    return landings;
  }

  /** Where one `COPY` or `ADD` puts the path, from the build context or from another stage. */
  #copiesBy(step: CopyStep, search: Search): Landing[] {
    const { from, line, setsMode } = step;
    const origins =
      typeof from === 'object'
        ? this.#trace(search, from).map((landing) => ({ ...landing, path: landing.path.slice(1) }))
        : [
            {
              path: this.#pathIn(this.contexts.get(from), search.hostPath, search.isFolder),
              likely: true,
              alterable: false,
            },
          ];
    return origins.flatMap(({ path: origin, likely, alterable }) =>
      step.sources
        .flatMap((source) => (origin === undefined ? [] : this.#destinationsOf(step, source, origin, search.isFolder)))
        .map(([path, unlikely]) => ({ path, line, likely: likely && !unlikely, alterable: alterable || setsMode })),
    );
  }

  #destinationsOf(step: CopyStep, source: string, path: string, isFolder: boolean): Destination[] {
    const named = this.#sourceOf(step, source)(path);
    if (named === undefined) return [];
    const rest = path.slice(named === '' ? 0 : named.length + 1);
    const name = rest || posix.basename(isWild(source) ? path : source);
    if (this.#isExcluded(step, step.parents ? path : name)) return [];
    if (step.parents) return [[destinationWithParents(step, source, path)]];
    if (rest !== '') return [[`${step.destination.replace(/\/$/, '')}/${rest}`]];
    return isFolder ? [[posix.resolve(step.destination)]] : destinationsOfFile(step, name);
  }

  #isExcluded(step: CopyStep, path: string): boolean {
    if (step.excludes.length === 0) return false;
    if (!this.#excludes.has(step)) this.#excludes.set(step, listOf(step.excludes));
    return this.#excludes.get(step)?.matches(path) ?? true;
  }

  #sourceOf(step: CopyStep, written: string): Source {
    const key = `${step.line} ${written}`;
    const source = this.#sources.get(key) ?? this.#compile(step, cleaned(written));
    this.#sources.set(key, source);
    return source;
  }

  #compile({ from, parents }: CopyStep, source: string): Source {
    if (isWild(source)) {
      const list = listOf([`./${parents ? source : source.replace(/\*+/g, '*')}`]);
      const depth = source.split('/').length;
      return (path) => (list?.matches(path) ? path.split('/', depth).join('/') : undefined);
    }
    // A link that is named as a source is followed.
    const dir = typeof from === 'object' ? undefined : this.contexts.get(from)?.dir;
    const real = dir ? within(dir, this.host.realPath(this.host.path.join(dir, source)), this.host.path) : source;
    if (real === undefined) return () => undefined;
    return (path) => (real === '' || path === real || path.startsWith(`${real}/`) ? real : undefined);
  }
}

/** `COPY --parents` keeps the path, from the `/./` in the source if it has one. */
function destinationWithParents(step: CopyStep, source: string, path: string): string {
  const pivot = source.includes('/./') ? cleaned(source.slice(0, source.indexOf('/./'))) : '';
  return posix.resolve(step.destination, within(`/${pivot}`, `/${path}`, posix) ?? path);
}

/** Without a final slash, the destination of a single file may be its new name or an existing folder. */
function destinationsOfFile(step: CopyStep, name: string): Destination[] {
  if (step.kind === 'ADD' && archive.test(name)) return [];
  const inside = posix.join(step.destination, name);
  if (step.destination.endsWith('/')) return [[inside]];
  return [
    [step.destination, step.seemsFolder],
    [inside, !step.seemsFolder],
  ];
}

function mayTouch(steps: DockerfileStep[], path: string): boolean {
  return steps.some(
    (step) =>
      step.kind === 'RUN' || step.destination.includes(unknown) || path.startsWith(posix.resolve(step.destination)),
  );
}

function cleaned(source: string): string {
  return posix.resolve('/', source).slice(1);
}

function isWild(source: string): boolean {
  return /[*?[]/.test(source);
}

function listOf(globs: string[]): PatternList | undefined {
  return unlessInvalid(() => new PatternList(globs.map((glob) => parsePattern(glob, undefined))));
}

/** An unreadable Dockerfile or a bad wildcard in it is for the build to report. */
function unlessInvalid<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (error instanceof Failure) return undefined;
    throw error;
  }
}
