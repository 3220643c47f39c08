import { localHost } from '../../host/paths.ts';
import { inputsOf, type RunStep, type Stage, stagesBehind } from '../../rules/dockerfile.ts';
import { declaredMountAt, isBind } from '../../rules/mounts.ts';
import type { Recipe } from '../../rules/recipe.ts';
import { type Command, expandScript, type FileView } from '../commands/commands.ts';
import { copyLookup, namedBy, placementsIn, type Source } from '../sources.ts';
import type { Subject } from '../subject.ts';
import { type ToolKind, toolKindOf } from './tools.ts';

/** One command of a `RUN` instruction, once its scripts have been followed. */
export interface BuildStep {
  command: Command;
  kind: ToolKind;
  instruction: RunStep;
  /** It ran in the stage that the container runs, so its tools are in the container. */
  isInFinalStage: boolean;
  /** False where a bind mount hides all that the final image takes from its stage. */
  isVisible: boolean;
  /** The sources that were there when it ran. */
  sources: Source[];
  /** The files that it saw. */
  view: FileView;
  /** The shell scripts and `package.json` files that its instruction goes through. */
  scripts: string[];
}

/** The commands that the build of a service's image runs. Those of one stage are in order. */
export function buildStepsOf(subject: Subject): BuildStep[] {
  const { recipe, service } = subject;
  const target = recipe?.target;
  if (!recipe || !target) return [];
  const shown = target.steps.filter(
    (step) => step.kind === 'RUN' || !isBind(declaredMountAt(service, step.destination)),
  );
  const visible = stagesFeeding({ ...target, steps: shown });
  const seen = new Set<RunStep>();
  return [target, ...visible, ...stagesFeeding(target)].flatMap((stage) => {
    const instructions = stage.steps.filter((step): step is RunStep => step.kind === 'RUN' && !seen.has(step));
    for (const instruction of instructions) seen.add(instruction);
    const facts = { isInFinalStage: stage === target, isVisible: stage === target || visible.includes(stage) };
    return instructions.flatMap((instruction) =>
      stepsOf(instruction, stage, recipe, subject).map((step) => ({ ...step, ...facts })),
    );
  });
}

/** The line of a build step as the Dockerfile has it, shortened for a message. */
export function describeStep({ command }: BuildStep): string {
  const text = (command.standalone?.text ?? command.line).replace(/[\s\0]+/g, ' ').trim();
  return text.length > 60 ? `${text.slice(0, 57)}...` : text;
}

function stepsOf(
  instruction: RunStep,
  stage: Stage,
  recipe: Recipe,
  { sources: all, view: { workspaces } }: Subject,
): Omit<BuildStep, 'isInFinalStage' | 'isVisible'>[] {
  const mounted = namedBy(instruction, recipe).map(({ file }) => file);
  const sources = all.filter(
    (source) => mounted.includes(source.path) || arrivalOf(source, stage, recipe) < instruction.line,
  );
  if (sources.length === 0 && stage !== recipe.target) return [];

  const view = { workspaces, hostPathOf: copyLookup(placementsIn(stage, sources, recipe)) };
  const context = { cwd: instruction.workdir, env: instruction.env };
  const { commands, shellScripts, packageFiles } = expandScript(instruction.command, context, view);
  const scripts = [...shellScripts, ...packageFiles];
  return commands.map((command) => ({ command, kind: toolKindOf(command), instruction, sources, view, scripts }));
}

/** The first line of a stage after which a source, or anything made from it, may be there. */
function arrivalOf(source: Source, stage: Stage, recipe: Recipe, visiting: Stage[] = []): number {
  const copied = recipe.landingsOf(localHost.realPath(source.path), source.isFolder, stage).map(({ line }) => line);
  const handedOn = stage.steps.filter((step) =>
    inputsOf(step).some(
      ({ from }) =>
        typeof from === 'object' &&
        !visiting.includes(from) &&
        Number.isFinite(arrivalOf(source, from, recipe, [...visiting, stage])),
    ),
  );
  return Math.min(...copied, ...handedOn.map(({ line }) => line));
}

function stagesFeeding(stage: Stage): Stage[] {
  return stagesBehind(stage).slice(1);
}
