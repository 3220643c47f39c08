import fs from 'node:fs';
import path from 'node:path';
import ignore, { type Ignore } from 'ignore';
import { localHost, within } from '../host/paths.ts';
import { homeFolder } from '../host/variables.ts';

function textOf(file: string): string {
  try {
    return fs.readFileSync(file, 'utf8');
  } catch {
    return '';
  }
}

function repositoryAround(folder: string): string | undefined {
  if (localHost.kindOf(path.join(folder, '.git'))) return folder;
  return path.dirname(folder) === folder ? undefined : repositoryAround(path.dirname(folder));
}

/** What Git's ignore files say of host paths. It needs neither Git nor a repository, and reads each file once. */
export class GitIgnore {
  /** The text of every ignore file that has been read. */
  readonly #texts = new Map<string, string>();
  readonly #lists = new Map<string, Ignore | undefined>();
  readonly #top: string;

  constructor(projectDir: string) {
    const dir = localHost.realPath(projectDir);
    this.#top = repositoryAround(dir) ?? dir;
  }

  /** Whether one of the files that it has read is different by now. */
  get isOutdated(): boolean {
    return [...this.#texts].some(([file, text]) => textOf(file) !== text);
  }

  /** As in Git, nothing beneath an ignored folder can be brought back, and the nearest file has the last word. */
  ignores(hostPath: string, isFolder: boolean): boolean {
    const top = within(this.#top, hostPath) === undefined ? repositoryAround(path.dirname(hostPath)) : this.#top;
    const names = (top && within(top, hostPath)?.split('/').filter(Boolean)) || [];
    return names.some((_, index) =>
      this.#matches(top ?? '', names.slice(0, index + 1), isFolder || index < names.length - 1),
    );
  }

  #matches(top: string, names: string[], isFolder: boolean): boolean {
    for (let depth = names.length - 1; depth >= 0; depth--) {
      const list = this.#listIn(path.join(top, ...names.slice(0, depth)), depth === 0);
      const result = list?.test(names.slice(depth).join('/') + (isFolder ? '/' : ''));
      if (result?.ignored || result?.unignored) return result.ignored;
    }
    return false;
  }

  #listIn(folder: string, isTop: boolean): Ignore | undefined {
    if (!this.#lists.has(folder)) {
      const config = process.env.XDG_CONFIG_HOME ?? path.join(homeFolder(process.env), '.config');
      const general = isTop ? [path.join(config, 'git', 'ignore'), path.join(folder, '.git', 'info', 'exclude')] : [];
      const files = [...general, path.join(folder, '.gitignore')];
      for (const file of files) this.#texts.set(file, textOf(file));
      const text = files.map((file) => this.#texts.get(file)).join('\n');
      this.#lists.set(
        folder,
        text.trim() ? ignore({ ignorecase: false, allowRelativePaths: true }).add(text) : undefined,
      );
    }
    return this.#lists.get(folder);
  }
}
