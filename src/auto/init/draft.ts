import { isDeepStrictEqual } from 'node:util';
import { loadProject } from '../../compose/load.ts';
import type { Project, WatchRule } from '../../compose/model.ts';
import { decodeText } from '../../compose/read/text.ts';
import { explanationOf, Failure } from '../../events/failure.ts';
import { localHost, shownFrom } from '../../host/paths.ts';
import { watchRuleOf } from '../auto.ts';
import type { Inference } from '../infer.ts';
import { editableOf } from './editable.ts';
import type { Content } from './rule-text.ts';
import { definitionIn, splicesFor } from './yaml-edit.ts';

/** New content for Compose files that is known to load, with the proposed rules and no other change. */
export interface Draft {
  files: Map<string, Buffer>;
  /** The file that each service's rules went to. A service that inherits just the right ones has none. */
  homes: Map<string, string>;
}

const watchKeys = ['develop', 'watch'];

const byHand = 'nothing was changed: run "devwatch init" and add the rules by hand';

export function draftRules(project: Project, inferences: Inference[]): Draft {
  const draft: Draft = { files: new Map(), homes: new Map() };
  const before = reload(project, draft.files);
  const wanted = inferences
    .filter(({ rules }) => rules.length > 0)
    .map((inference) => ({ ...inference, ...homeOf(inference.service, project) }));
  const load = (files: Map<string, Buffer>): Project => {
    try {
      return reload(project, files);
    } catch (cause) {
      const { message } = explanationOf(cause);
      throw new Failure(`the project would not load with the rules added: ${message}`, { hint: byHand, cause });
    }
  };

  // `extends` adds a service's rules to those of its base, so bases go first.
  const depthOf = (name: string | undefined, seen: string[] = []): number =>
    name === undefined || seen.includes(name)
      ? 0
      : 1 + depthOf(wanted.find(({ service }) => service === name)?.base, [...seen, name]);
  for (const { service, rules, restart, file, base } of wanted.toSorted(
    (a, b) => depthOf(a.service) - depthOf(b.service),
  )) {
    const inherited = base === undefined ? [] : rulesOf(load(draft.files), service);
    if (isDeepStrictEqual(comparable(inherited), comparable(rules.map(watchRuleOf)))) continue;
    const edited = (keys: string[], content: Content): Buffer => {
      const editable = editableOf(draft.files.get(file) ?? localHost.read(file) ?? Buffer.alloc(0));
      return editable.with(
        splicesFor(editable.text, { service, keys, content, overrides: inherited.length > 0 }) ?? [],
      );
    };
    // An included file's paths count from a folder that its includer chooses. A rule for "." shows which.
    const probe = (): string | undefined => {
      const trial = edited(watchKeys, {
        rules: [{ action: 'rebuild', path: project.dir, reason: '' }],
        dir: project.dir,
      });
      return rulesOf(load(new Map([...draft.files, [file, trial]])), service)[0]?.path;
    };
    const dir = (project.configFiles.includes(file) ? undefined : probe()) ?? project.dir;
    if (restart) draft.files.set(file, edited(['x-restart'], restart));
    draft.files.set(file, edited(watchKeys, { rules, dir }));
    draft.homes.set(service, file);
  }

  const after = load(draft.files);
  const failed = wanted.find(
    ({ service, rules }) => !isDeepStrictEqual(comparable(rulesOf(after, service)), comparable(rules.map(watchRuleOf))),
  );
  const changed = Object.keys(before.services).find(
    (name) => !isDeepStrictEqual(otherSettingsOf(before, name), otherSettingsOf(after, name)),
  );
  const culprit = failed?.service ?? changed;
  if (culprit === undefined) return draft;
  const cause = failed
    ? `rules added to "${culprit}" would not take effect as proposed`
    : `adding rules would change "${culprit}" in other ways`;
  throw new Failure(cause, { place: project.placeOf(['services', culprit]), hint: byHand });
}

/** The last file that says how to build a service, since the rules follow from that; or else the first that has it. */
function homeOf(service: string, project: Project): { file: string; base: string | undefined } {
  const place = project.placeOf(['services', service]);
  const included = project.sources.filter(
    (file) => /\.(ya?ml|json)$/.test(file) && !project.configFiles.includes(file),
  );
  const definitions = (files: string[]): { file: string; setsBuild: boolean; base: string | undefined }[] =>
    files.flatMap((file) => {
      const bytes = file === '-' ? undefined : localHost.read(file);
      const definition = bytes && definitionIn(decodeText(bytes, file), service);
      return definition ? [{ file, ...definition }] : [];
    });
  const own = definitions(project.configFiles);
  const found = own.length > 0 ? own : definitions(included);
  const placed = found.find(({ file }) => place?.startsWith(`${shownFrom(process.cwd(), localHost.realPath(file))}:`));
  const home = own.findLast(({ setsBuild }) => setsBuild) ?? own[0] ?? placed ?? found[0];
  if (home) return { file: home.file, base: found.findLast(({ base }) => base !== undefined)?.base };
  throw new Failure(`found no place in a file for the rules of "${service}"`, { place, hint: byHand });
}

function reload(project: Project, drafts: Map<string, Buffer>): Project {
  if (project.configFiles.includes('-')) {
    throw new Failure('cannot add rules to a project that is read from standard input', { hint: byHand, exitCode: 2 });
  }
  return loadProject({
    cwd: process.cwd(),
    env: project.environment,
    files: project.configFiles,
    envFiles: project.envFiles,
    projectName: project.name,
    projectDirectory: project.dir,
    profiles: [],
    services: Object.keys(project.services),
    drafts,
  });
}

function rulesOf(project: Project, service: string): WatchRule[] {
  return project.services[service]?.develop?.watch ?? [];
}

function comparable(rules: WatchRule[]): unknown[] {
  return rules.map((rule) => [rule.action, rule.path, rule.target, rule.ignore, rule['x-before-restart']]);
}

function otherSettingsOf(project: Project, service: string): object {
  return { ...project.services[service], develop: undefined, 'x-restart': undefined, declared: undefined };
}
