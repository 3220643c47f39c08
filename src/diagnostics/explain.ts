import path, { posix } from 'node:path';
import type { Project, Service } from '../compose/model.ts';
import { localHost, shownFrom, within } from '../host/paths.ts';
import { declaredMountAt, isBind, isReadOnly } from '../rules/mounts.ts';
import { Recipe } from '../rules/recipe.ts';
import { resolveRules } from '../rules/resolve.ts';
import { destinationOf, type Exclusion, isInDependencyFolder, type Rule, relativeToRoot } from '../rules/rule.ts';
import { unknown } from '../rules/shell-words.ts';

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

/** What a change to a path sets off, and why. The path need not exist; a trailing slash then makes it a folder. */
export function explainPath(project: Project, given: string, cwd: string): string[] {
  const written = path.resolve(cwd, given);
  const real = path.join(localHost.realPath(path.dirname(written)), path.basename(written));
  const kind = localHost.kindOf(written);
  const asked = { written, real, isFolder: kind ? kind === 'folder' : /[\\/]$/.test(given) };

  const resolved = Object.keys(project.services).map((service) => resolveRules(project, service));
  const rules = resolved.flatMap(({ rules }) => rules);
  const byRules = rules.flatMap((rule) => findingFor(rule, asked, project) ?? []);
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

function findingFor(rule: Rule, asked: Asked, project: Project): Finding | undefined {
  const finding = (summary: string, ...details: string[]): Finding => ({
    service: rule.service,
    summary,
    details: [...details, `rule: ${describe(rule, project)}`],
  });
  const relative = localHost.realPath(asked.real) === rule.root ? '' : relativeToRoot(rule, asked.real);
  if (relative === undefined) {
    const link = linkOnTheWay(rule, asked.written);
    return link === undefined
      ? undefined
      : finding(
          `not taken: it lies beyond the link ${shownFrom(project.dir, link)}`,
          'links are copied as links and never followed',
        );
  }
  const isFolder = asked.isFolder && (relative === '' || localHost.realPath(asked.real) === asked.real);
  const exclusion = rule.exclusionOf(relative, isFolder);
  if (exclusion) return finding(`not taken: ${reasons[exclusion.by](exclusion.pattern)}`);

  const scope = isFolder ? scopeOf(rule, relative) : [];
  if (rule.target === undefined)
    return finding(
      rule.action === 'rebuild' ? 'rebuild the image and replace the container' : 'restart the container',
      ...scope,
    );
  const service = project.services[rule.service] as Service;
  const destination = destinationOf(rule, relative, isFolder);
  const mount = declaredMountAt(service, destination);
  if (isBind(mount)) {
    const bind = `${shownFrom(project.dir, mount.source)}:${mount.target}`;
    return finding(
      `not synced: ${destination} is under the bind mount ${bind}, and the host is never written`,
      ...sequelOf(rule),
    );
  }
  if (isReadOnly(service, destination))
    return finding(`cannot sync to ${destination}: it is read-only`, 'mount a volume or a tmpfs there');
  return finding(
    `sync to ${destination}`,
    ...sequelOf(rule),
    ...scope,
    ...catchUpOf(rule, relative),
    ...wayBackOf(rule, relative, isFolder),
  );
}

function wayBackOf(rule: Rule, relative: string, isFolder: boolean): string[] {
  if (!rule.syncsBack(relative, isFolder)) return [];
  return [
    isFolder
      ? 'the files in it that x-sync-back names come back to the host when the container changes them'
      : 'comes back to the host when the container changes it, because of x-sync-back',
  ];
}

function sequelOf({ action, exec }: Rule): string[] {
  if (action === 'sync+restart') return ['then restart the container'];
  return action === 'sync+exec' ? [`then run: ${exec?.command.join(' ')}`] : [];
}

function scopeOf(rule: Rule, folder: string): string[] {
  if (!rule.takes(folder, true)) return ['only for the files in it that the patterns select'];
  const sealed = rule.enters(folder) ? undefined : rule.exclusionOf(posix.join(folder, 'any'), false);
  return sealed ? [`but all that it holds is ${reasons[sealed.by](sealed.pattern)}`] : [];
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
  const { path: written = '', isProposed, bind } = project.services[service]?.develop?.watch?.[index] ?? {};
  const place = project.placeOf(['services', service, 'develop', 'watch', index]);
  const origin = isProposed ? ', from --auto' : bind ? `, from --sync-binds for the mount at ${place}` : ` at ${place}`;
  return `${action} ${shownFrom(project.dir, written)}${origin}`;
}
