import path, { posix } from 'node:path';
import type { Project, RuleOrigin, Service, WatchRule } from '../compose/model.ts';
import { actions, type FollowUp } from '../events/actions.ts';
import { localHost, shownFrom, within } from '../host/paths.ts';
import { declaredMountAt, isBind, isReadOnly } from '../rules/mounts.ts';
import { Recipe } from '../rules/recipe.ts';
import { resolveRules } from '../rules/resolve.ts';
import { destinationOf, type Exclusion, isInDependencyFolder, type Rule, relativeToRoot } from '../rules/rule.ts';
import { unknown } from '../rules/shell-words.ts';
import { type ContainerFacts, describeRestart } from './restart-kind.ts';

/** The path in question. */
interface Asked {
  written: string;
  /** With the links above it resolved. A link itself is synced as a link. */
  real: string;
  isFolder: boolean;
}

/** One thing to say about a service, and the lines that back it. */
interface Finding {
  service: string;
  summary: string;
  details: string[];
  /** The rule that it is about leaves the path out. */
  isExcluded?: boolean;
  /** The rule restarts the service. */
  restarts?: boolean;
}

const reasons: Record<Exclusion['by'], (pattern: Exclusion['pattern']) => string> = {
  git: () => '.git is always left out',
  temporary: () => "it has the name of an editor's temporary file",
  glob: () => "the rule's path is a glob that does not match it",
  ignore: (pattern) => `excluded by "${pattern?.text}" at ${pattern?.place}`,
  dockerignore: (pattern) => `excluded by "${pattern?.text}" at ${pattern?.place}`,
  include: (pattern) =>
    pattern?.negated
      ? `excluded by "${pattern.text}" at ${pattern.place}`
      : "no pattern in the rule's include matches it",
};

/** What a change to a path does, and why. The path need not exist; a trailing slash then makes it a folder. */
export function explainPath(project: Project, given: string, cwd: string, facts: ContainerFacts = {}): string[] {
  const written = path.resolve(cwd, given);
  const real = path.join(localHost.realPath(path.dirname(written)), path.basename(written));
  const kind = localHost.kindOf(written);
  const asked = { written, real, isFolder: kind ? kind === 'folder' : /[\\/]$/.test(given) };

  const resolved = Object.keys(project.services).map((service) => resolveRules(project, service));
  const rules = resolved.flatMap(({ rules }) => rules);
  const byRules = Object.keys(project.services).flatMap((service) =>
    serviceFindings(
      rules.filter((rule) => rule.service === service),
      asked,
      project,
      facts,
    ),
  );
  const findings = [...byRules, ...mountFindings(asked, project), ...dormantFindings(asked, project)];
  const reloads = [...project.sources, ...resolved.flatMap(({ sources }) => sources)].some(
    (source) => localHost.realPath(source) === localHost.realPath(real),
  );
  const lines = [
    ...(reloads ? ['a change to it reloads the project'] : []),
    ...findings.flatMap(({ service, summary, details }) => [
      `${service}: ${summary}`,
      ...details.map((line) => `  ${line}`),
    ]),
    ...(byRules.length === 0 ? unmatched(asked, rules, project) : []),
  ];
  return [shownFrom(cwd, written) + (kind ? '' : ' (does not exist)'), ...lines.map((line) => `  ${line}`)];
}

function serviceFindings(rules: Rule[], asked: Asked, project: Project, facts: ContainerFacts): Finding[] {
  const all = rules.flatMap((rule) => findingFor(rule, asked, project) ?? []);
  const [first] = rules;
  const inferred = first && writtenRuleOf(first, project)?.inferred;
  // Inferred rules divide a folder among themselves, so it is no news that the others leave a path out.
  const taken = all.filter(({ isExcluded }) => !isExcluded);
  const shown = !inferred ? all : taken.length > 0 ? taken : all.slice(0, 1);
  const restarting = shown.findLast(({ restarts }) => restarts);
  restarting?.details.push(describeRestart(project, restarting.service, facts));
  if (inferred?.unchecked.length)
    taken.at(-1)?.details.push(`not checked until --auto has run a container: ${inferred.unchecked.join('; ')}`);
  return shown;
}

function findingFor(rule: Rule, asked: Asked, project: Project): Finding | undefined {
  const inferred = writtenRuleOf(rule, project)?.inferred;
  const origin = `rule: ${describe(rule, project)}`;
  const excluded = (why: string, ...details: string[]): Finding => ({
    service: rule.service,
    summary: `${inferred && rule.action === 'restart' ? 'no restart' : 'not taken'}: ${why}`,
    details: [...details, origin],
    isExcluded: true,
  });
  const relative = localHost.realPath(asked.real) === rule.root ? '' : relativeToRoot(rule, asked.real);
  if (relative === undefined) {
    const link = linkOnTheWay(rule, asked.written);
    return link === undefined
      ? undefined
      : excluded(
          `it lies beyond the link ${shownFrom(project.dir, link)}`,
          'links are copied as links and never followed',
        );
  }
  const isFolder = asked.isFolder && (relative === '' || localHost.realPath(asked.real) === asked.real);
  const exclusion = rule.exclusionOf(relative, isFolder);
  if (exclusion) return excluded(whyExcluded(exclusion, inferred));
  const [summary = '', ...details] = effectsOf(rule, relative, isFolder, project);
  return {
    service: rule.service,
    summary,
    details: [...details, ...(inferred ? [`because ${inferred.reason}`] : []), origin],
    restarts: actions[rule.action].followUp === 'restart',
  };
}

/** No line of a Compose file holds an inferred pattern, so its reason stands in for its place. */
function whyExcluded({ by, pattern }: Exclusion, inferred: RuleOrigin | undefined): string {
  if (!inferred || by !== 'ignore') return reasons[by](pattern);
  return inferred.ignoreReasons[pattern?.text ?? ''] ?? 'the rule is for other files';
}

/** What a rule does with a path that it takes. The first line is the summary. */
function effectsOf(rule: Rule, relative: string, isFolder: boolean, project: Project): string[] {
  const scope = isFolder ? scopeOf(rule, relative, writtenRuleOf(rule, project)?.inferred) : [];
  const followUps = followUpsOf(rule, project);
  if (rule.target === undefined) return [followUps.join(', then '), ...scope];
  const sequel = followUps.map((followUp) => `then ${followUp}`);
  const service = project.services[rule.service] as Service;
  const destination = destinationOf(rule, relative, isFolder);
  const mount = declaredMountAt(service, destination);
  if (isBind(mount)) {
    const bind = `${shownFrom(project.dir, mount.source)}:${mount.target}`;
    return [`not synced: ${destination} is under the bind mount ${bind}, and the host is never written`, ...sequel];
  }
  if (isReadOnly(service, destination))
    return [`cannot sync to ${destination}: it is read-only`, 'mount a volume or a tmpfs there'];
  return [
    `sync to ${destination}`,
    ...sequel,
    ...scope,
    ...catchUpOf(rule, relative),
    ...syncBackOf(rule, relative, isFolder),
  ];
}

function syncBackOf(rule: Rule, relative: string, isFolder: boolean): string[] {
  if (!rule.syncsBack(relative, isFolder)) return [];
  return [
    isFolder
      ? 'the files in it that x-sync-back names come back to the host when the container changes them'
      : 'comes back to the host when the container changes it, because of x-sync-back',
  ];
}

/** The steps of each follow-up, in words. */
const followUpSteps: Record<FollowUp, (rule: Rule, project: Project) => string[]> = {
  rebuild: () => ['rebuild the image and replace the container'],
  exec: (rule) => [`run: ${rule.exec?.command.join(' ')}`],
  restart(rule, project) {
    const before = writtenRuleOf(rule, project)?.['x-before-restart'];
    const isProcess = project.services[rule.service]?.['x-restart'] === 'process';
    return [
      ...(before ? [`run: ${[before].flat().join(' ')}`] : []),
      isProcess ? 'restart the app' : 'restart the container',
    ];
  },
};

function followUpsOf(rule: Rule, project: Project): string[] {
  const { followUp } = actions[rule.action];
  return followUp ? followUpSteps[followUp](rule, project) : [];
}

function writtenRuleOf({ service, index }: Rule, project: Project): WatchRule | undefined {
  return project.services[service]?.develop?.watch?.[index];
}

function scopeOf(rule: Rule, folder: string, inferred: RuleOrigin | undefined): string[] {
  if (!rule.takes(folder, true)) return ['only for the files in it that the patterns select'];
  const sealed = rule.enters(folder) ? undefined : rule.exclusionOf(posix.join(folder, 'any'), false);
  if (!sealed) return [];
  return [`but all that it holds is ${inferred ? 'left out: ' : ''}${whyExcluded(sealed, inferred)}`];
}

function catchUpOf({ initialSync }: Rule, relative: string): string[] {
  if (initialSync === false) return ['not caught up at start, because of initial_sync: false'];
  if (initialSync || !isInDependencyFolder(relative)) return [];
  return ['only when it changes: a dependency folder is not caught up without initial_sync: true'];
}

function linkOnTheWay(rule: Rule, file: string): string | undefined {
  const root = [rule.root, rule.writtenRoot].find((folder) => within(folder, file) !== undefined);
  if (root === undefined) return undefined;
  const names = within(root, file)?.split('/') ?? [];
  const depth = names.findIndex((_, index) => {
    const plain = path.join(rule.root, ...names.slice(0, index + 1));
    return localHost.realPath(plain) !== plain;
  });
  return depth < 0 ? undefined : path.join(root, ...names.slice(0, depth + 1));
}

function mountFindings({ real }: Asked, project: Project): Finding[] {
  return Object.entries(project.services).flatMap(([name, service]) =>
    (service.volumes ?? []).flatMap((mount, index) => {
      if (!isBind(mount)) return [];
      const relative = within(localHost.realPath(mount.source), real);
      if (relative === undefined) return [];
      const destination = posix.join(mount.target, relative);
      const place = project.placeOf(['services', name, 'volumes', index]);
      const cover = declaredMountAt(service, destination);
      const summary = cover === mount ? `seen directly at ${destination}` : `hidden by the mount at ${cover?.target}`;
      return [
        {
          service: name,
          summary,
          details: [`bind mount: ${shownFrom(project.dir, mount.source)}:${mount.target} at ${place}`],
        },
      ];
    }),
  );
}

/** Rules that would take the path, in services whose profile is off. */
function dormantFindings({ real, isFolder }: Asked, project: Project): Finding[] {
  const dormant = { ...project, services: project.disabledServices };
  return Object.entries(dormant.services).flatMap(([service, { profiles }]) => {
    const rule = resolveRules(dormant, service).rules.find((candidate) => {
      const relative = relativeToRoot(candidate, real);
      return relative !== undefined && !candidate.exclusionOf(relative, isFolder);
    });
    if (!rule || !profiles?.length) return [];
    return [
      {
        service,
        summary: `not watched without --profile ${profiles[0]}`,
        details: [`rule: ${describe(rule, dormant)}`],
      },
    ];
  });
}

function unmatched({ real, isFolder }: Asked, rules: Rule[], project: Project): string[] {
  const copies = Object.keys(project.services).flatMap((service) => {
    const recipe = Recipe.of(project, service);
    const landing = recipe
      ?.landingsOf(real, isFolder)
      .findLast(({ likely, path }) => likely && !path.includes(unknown));
    return landing
      ? [`${service}: ${recipe?.name}:${landing.line} copies it to ${landing.path} when the image is built`]
      : [];
  });
  const stepsTo = ({ root }: Rule): string[] => path.relative(real, root).split(path.sep);
  const climb = (rule: Rule): number => stepsTo(rule).filter((step) => step === '..').length;
  const likeness = ({ root }: Rule): number =>
    `${root}${path.sep}`.split('').findIndex((letter, at) => letter !== real[at]);
  const [nearest] = rules.toSorted(
    (a, b) => climb(a) - climb(b) || likeness(b) - likeness(a) || stepsTo(a).length - stepsTo(b).length,
  );
  const advice = nearest
    ? `nearest rule: ${nearest.service}, ${describe(nearest, project)}`
    : 'the project has no watch rules: "devwatch init" proposes some, and --auto uses them';
  return ['no rule takes it', ...[advice, ...copies].map((line) => `  ${line}`)];
}

function describe({ service, index, action }: Rule, project: Project): string {
  const { path: written = '', inferred, bind } = project.services[service]?.develop?.watch?.[index] ?? {};
  const place = project.placeOf(['services', service, 'develop', 'watch', index]);
  const origin = inferred ? ', from --auto' : bind ? `, from --sync-binds for the mount at ${place}` : ` at ${place}`;
  return `${action} ${shownFrom(project.dir, written)}${origin}`;
}
