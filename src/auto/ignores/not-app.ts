import path, { posix } from 'node:path';
import { within } from '../../host/paths.ts';
import { literal, type PathPattern, patternsAt, wholePath } from '../patterns.ts';
import { filesOf, type Source } from '../sources.ts';
import type { Subject } from '../subject.ts';
import { isCode, isManifest, settingsFile } from '../toolchains.ts';

const document = /^(README|CHANGELOG|CONTRIBUTING|LICEN[CS]E)(\.(md|rst|txt|adoc))?$/i;
const testFolder = /^(tests?|__tests__|spec|e2e|cypress)$/;
const testFile = /(_test\.(go|py)|\.(test|spec)\.[cm]?[jt]sx?)$/;
const repositoryFile =
  /^(\.(github|gitlab-ci\.yml|circleci|devcontainer|husky|git(ignore|attributes)|dockerignore|editorconfig|(eslint|prettier|hadolint|rubocop|pre-commit)[\w.-]*|env\.(example|sample))|(docker-)?compose([.-].+)?\.ya?ml|(.+\.)?Dockerfile(\..+)?)$/;
const siteGenerator = /\b(mkdocs|docusaurus|vitepress|vuepress|hugo|jekyll|sphinx\S*|eleventy|docsify|mdbook)\b/;
const testRunner = /\b(py|vi)?test\b|\b(jest|mocha|r?spec|cypress|playwright|ptw)\b/;

/** The documents and tests in a folder. They are synced, and never restart or rebuild. `lines` are the service's commands. */
export function documentsAndTestsIn(
  source: Source,
  isTop: boolean,
  { runtime }: Subject,
  lines: string,
): PathPattern[] {
  const runsTests = runtime.servers.some(({ command }) => testRunner.test(command.line));
  const documents = siteGenerator.test(lines) ? [] : documentsIn(source, isTop);
  return [
    ...patternsAt(source.path, documents, 'it is documentation'),
    ...patternsAt(source.path, runsTests ? [] : testsIn(source), 'it is a test'),
  ];
}

/** The files that only tools on the host read. No inferred rule for a folder takes them. */
export function repositoryFilesIn(source: Source, isTop: boolean, { project }: Subject): PathPattern[] {
  const reason = 'the app does not read it';
  const present = source.contents.map(({ relative }) => relative).filter((relative) => repositoryFile.test(relative));
  const composeFiles = project.configFiles.filter((file) => within(source.path, file));
  return [
    ...patternsAt(source.path, [...(isTop ? ['.github'] : []), ...present.map(literal)], reason),
    ...composeFiles.map((file) => wholePath(path.resolve(file), reason)),
  ];
}

/** Whether a copied path is all documents or tests. */
export function isDocumentOrTest({ name, isFolder }: Source): boolean {
  return isFolder ? /^(tests?|__tests__|e2e|cypress)$/.test(name) : document.test(name);
}

function documentsIn(source: Source, isTop: boolean): string[] {
  const files = filesOf(source);
  const folders = source.contents.filter(({ relative, isFolder }) => isFolder && /^docs?$/.test(relative));
  // Generated API descriptions, which the app serves, are often kept with the documents.
  const isServed = (folder: string): boolean =>
    files.some((file) => file.startsWith(`${folder}/`) && (isCode(file) || settingsFile.test(file)));
  const isAtTop = (file: string): boolean => isTop && /^[A-Z][^/]*\.md$/.test(file);
  return [
    ...(isTop ? ['[A-Z]*.md'] : []),
    ...(isTop && folders.length === 0 ? ['docs/**/*.md'] : []),
    ...folders.map(({ relative }) => (isServed(relative) ? `${relative}/**/*.md` : `${relative}/`)),
    ...files
      .filter((file) => document.test(posix.basename(file)) && !isAtTop(file))
      .map((file) => (file.includes('/') ? `**/${posix.basename(file)}` : file)),
  ];
}

function testsIn(source: Source): string[] {
  const files = filesOf(source);
  const homes = files.filter((file) => isManifest({ name: posix.basename(file), isFolder: false })).map(posix.dirname);
  // A deeper folder named `test` may be a route or a module of the app.
  const isAtTop = (folder: string): boolean =>
    [...homes, '.'].includes(posix.dirname(folder)) || /(^|\/)(src\/test|__tests__|tests)$/.test(folder);
  const isDescription = (folder: string): boolean =>
    folder.endsWith('spec') && !files.some((file) => file.startsWith(`${folder}/`) && isCode(file));
  const folders = source.contents
    .filter(({ relative, isFolder }) => isFolder && testFolder.test(posix.basename(relative)))
    .map(({ relative }) => relative)
    .filter((folder) => isAtTop(folder) && !isDescription(folder));
  const loose = files.filter((file) => !folders.some((folder) => file.startsWith(`${folder}/`)));
  const endings = loose.flatMap((file) => testFile.exec(file)?.[0] ?? (file.endsWith('.go') ? '_test.go' : []));
  return [...folders.map((folder) => `${literal(folder)}/`), ...new Set(endings.map((ending) => `**/*${ending}`))];
}
