import type { RestartMode } from '../compose/model.ts';
import type { Stage } from '../rules/dockerfile.ts';
import { processRestartObstacle, type RestartFacts } from '../supervisor/mode.ts';
import { isCompileKind } from './build/tools.ts';
import type { Analysis } from './rules/analysis.ts';
import { isAlwaysRebuilt } from './rules/rebuilds.ts';
import { runtimeOf, type Server } from './runtime/runtime.ts';
import type { Placement } from './sources.ts';
import type { Subject } from './subject.ts';
import { isManifest } from './toolchains.ts';

/**
 * Chooses process restarts for a service whose programs are all known. Evidence plays no part, because a new value
 * replaces the container, and the evidence only arrives once that is running.
 */
export function restartModeOf(analysis: Analysis): RestartMode | undefined {
  const { subject, steps, mounts, isJob } = analysis;
  const { service, recipe, view, copies } = subject;
  const isOnlyRebuilt = ({ source }: Placement): boolean =>
    isManifest(source) || (!subject.evidence.outputs?.folders[0] && isAlwaysRebuilt(source, analysis));
  if (service['x-restart'] || isJob || (mounts.length === 0 && copies.every(isOnlyRebuilt))) return undefined;
  const { servers, start } = runtimeOf(service, recipe?.target, view);
  const compiles = steps.some(({ kind, isInFinalStage }) => isInFinalStage && isCompileKind(kind));
  const isSafe = ({ kind, command }: Server): boolean =>
    kind === 'unknown'
      ? compiles && !/supervisord|runsv/.test(command.line)
      : kind !== 'idle' && kind !== 'file server';
  const obstacle = processRestartObstacle(service, { command: start, hasShell: hasShell(recipe?.target) });
  return servers.length > 0 && servers.every(isSafe) && !obstacle ? 'process' : undefined;
}

/** What the Dockerfile and the evidence say about the things that stand in the way of process restarts. */
export function restartFactsOf({ runtime, recipe }: Subject): RestartFacts {
  return { command: runtime.start, hasShell: hasShell(recipe?.target) };
}

/** Undefined where only the image could tell. */
function hasShell(stage: Stage | undefined): false | undefined {
  return /^scratch$|distroless(?!.*debug)|chiseled/.test(stage?.image ?? '') ? false : undefined;
}
