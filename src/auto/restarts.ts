import path, { posix } from 'node:path';
import type { Project, Service } from '../compose/model.ts';
import { within } from '../host/paths.ts';
import { projectBindsOf } from '../rules/project-binds.ts';
import { literal, usualIgnores } from './ignores/generated.ts';
import { listOf } from './ignores/gitignore.ts';
import type { SuggestedRule } from './infer.ts';
import { habitOf, type Runtime, runsSourcesOf, unheardFolders } from './runtime/runtime.ts';
import { boundSource, type CopiedSource, fileNamesOf } from './sources.ts';
import { settingsFolder } from './toolchains.ts';
import { languageOf } from './treatment.ts';

const paper = /^(README|CHANGELOG|CONTRIBUTING|LICEN[CS]E)(\.(md|rst|txt|adoc))?$/i;
const testFolder = /^(tests?|__tests__|spec|e2e|cypress)$/;
const repositoryFile =
  /^(\.(github|gitlab-ci\.yml|gitignore|gitattributes|dockerignore|editorconfig)|(docker-)?compose(\..+)?\.ya?ml)$/;

/**
 * Splits a folder's `sync+restart` rule, so that papers and tests arrive without a restart. The second rule selects
 * them with exceptions, because Compose before 2.34 refuses a file that has `include`.
 */
export function sparingPapers(rule: SuggestedRule, source: CopiedSource, { command }: Runtime): SuggestedRule[] {
  const { ignore = [] } = rule;
  const ignored = listOf(ignore);
  const present = source.contents.filter(({ relative }) => !ignored.matches(relative));
  const runsTests = /test|jest|mocha|spec|cypress/.test(command);
  const usual = source.isContext ? ['*.md'] : [];
  const isUsual = listOf(usual);
  const quiet = present.flatMap(({ relative, isFolder }) => {
    if (!isFolder) return paper.test(posix.basename(relative)) && !isUsual.matches(relative) ? [literal(relative)] : [];
    if (/^docs?$/.test(relative)) return [`${relative}/**/*.md`];
    return testFolder.test(relative) && !runsTests ? [`${relative}/`] : [];
  });
  const unread = present
    .filter(({ relative }) => repositoryFile.test(relative))
    .map(({ relative }) => literal(relative));
  const spared = [...usual, ...quiet];
  const all = [...ignore, ...unread, ...spared];
  const restarting = { ...rule, ignore: all.length > 0 ? all : undefined };
  if (spared.length === 0) return [restarting];

  const folders = quiet.filter((pattern) => pattern.endsWith('/'));
  const inFolders = ignore.filter((pattern) =>
    folders.some((folder) => pattern.startsWith('**/') || pattern.startsWith(folder)),
  );
  const only = ['*', ...spared.map((pattern) => `!${pattern}`), ...inFolders];
  return [restarting, { ...rule, action: 'sync', ignore: only, note: 'these need no restart' }];
}

/** What has to restart the container although a `sync` rule takes it: start scripts, and packages that no reloader hears. */
export function unheardIn(source: CopiedSource, runtime: Runtime): string[] {
  if (!source.isFolder) return [];
  return [...runtime.shellScripts, ...unheardFolders(runtime)].filter((file) => within(source.path, file));
}

/** Whether some service, selected or not, waits for this one to finish. */
export function isAwaitedJob({ services, disabledServices }: Project, name: string): boolean {
  return Object.values({ ...services, ...disabledServices }).some(
    ({ depends_on }) => depends_on?.[name]?.condition === 'service_completed_successfully',
  );
}

/** A bind mount brings each save, but a process that has read the file needs a restart too. */
export function restartsForBinds(project: Project, service: Service, runtime: Runtime): SuggestedRule[] {
  return projectBindsOf(project, service).flatMap((bind): SuggestedRule[] => {
    if (!bind.isFolder) {
      // A server may write its own settings, and would then restart for ever.
      const isSettings =
        settingsFolder.test(bind.target) && (!bind.isWritable || /(\.conf|\.ini|Caddyfile)$/.test(bind.target));
      if (isSettings || runtime.shellScripts.includes(bind.source)) return [{ action: 'restart', path: bind.source }];
    }
    if (bind.isDatabase || runtime.command === '') return [];
    const source = boundSource(bind.source, bind.target);
    const language = languageOf(source, runtime);
    if (!language || !runsSourcesOf(language, runtime) || habitOf(runtime, language) !== 'once') return [];
    if (!source.isFolder) return [{ action: 'restart', path: bind.source }];
    // Only code, since the app may write its logs and uploads to the same folder.
    const endings = fileNamesOf(source).flatMap((name) => (language.source.test(name) ? path.extname(name) : []));
    const include = [...new Set(endings)].sort().map((ending) => `**/*${ending}`);
    const ignore = usualIgnores(source, runtime.command, project.dir);
    return [{ action: 'restart', path: bind.source, include, ignore: ignore.length > 0 ? ignore : undefined }];
  });
}
