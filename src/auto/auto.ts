import type { Project, RuleOrigin, Service, WatchRule } from '../compose/model.ts';
import { mapValues } from '../compose/resolve/normalise.ts';
import { readEvidence } from './evidence/store.ts';
import { inferRules } from './infer.ts';
import type { InferredRule } from './rules/rule.ts';

/**
 * The project as `--auto` runs it: each service without watch rules has inferred ones. The files that those follow
 * from become sources of the project, so that an edit of one of them infers the rules again.
 */
export function withInferredRules(project: Project, env: NodeJS.ProcessEnv): Project {
  const inferences = inferRules(project, readEvidence(project, env));
  const services = mapValues(project.services, (service, name): Service => {
    const { rules = [], restart, unchecked = [] } = inferences.find((each) => each.service === name) ?? {};
    if (rules.length === 0) return service;
    const watch = rules.map((rule) => ({ ...watchRuleOf(rule), inferred: originOf(rule, unchecked) }));
    return { ...service, ...(restart && { 'x-restart': restart }), develop: { ...service.develop, watch } };
  });
  const sources = new Set([...project.sources, ...inferences.flatMap(({ basis }) => basis)]);
  return { ...project, services, sources: [...sources] };
}

/** The rule as a Compose file would hold it. */
export function watchRuleOf({ action, path, target, ignore, beforeRestart }: InferredRule): WatchRule {
  return {
    action,
    path,
    ...(target && { target }),
    ...(beforeRestart && { 'x-before-restart': beforeRestart }),
    ...(ignore && { ignore: ignore.map(({ text }) => text) }),
  };
}

function originOf({ reason, which, isMinor, ignore = [] }: InferredRule, unchecked: string[]): RuleOrigin {
  const ignoreReasons = Object.fromEntries(ignore.flatMap((each) => (each.reason ? [[each.text, each.reason]] : [])));
  return { reason, which, isMinor, ignoreReasons, unchecked };
}
