import { unknown } from '../rules/shell-words.ts';
import { habitOf, hasReloaderFor, type Runtime, runsSourcesOf } from './runtime/runtime.ts';
import { mentions } from './runtime/start-command.ts';
import { type CopiedSource, fileNamesOf } from './sources.ts';
import { generators, manifestFolder, node, settingsFolder, type Toolchain, toolchains } from './toolchains.ts';

/** What a change to a source should set off. */
export interface Treatment {
  action: 'sync' | 'sync+restart' | 'rebuild';
  note?: string;
}

const rebuild: Treatment = { action: 'rebuild' };
const restart: Treatment = { action: 'sync+restart' };

const settingsFile = /(^|\.)env$|\.(ya?ml|toml|ini|conf|cfg)$/;

export function isManifest({ name, isFolder }: Pick<CopiedSource, 'name' | 'isFolder'>): boolean {
  return isFolder ? manifestFolder.test(name) : toolchains.some(({ manifest }) => manifest.test(name));
}

export function treatmentOf(source: CopiedSource, runtime: Runtime): Treatment {
  const { landings, name, isFolder, runs } = source;
  if (isManifest(source) || landings.length === 0) return rebuild;
  if (landings.some((landing) => landing.includes(unknown))) {
    return { action: 'rebuild', note: 'the base image decides where this lands: sync to that path to be faster' };
  }
  // A sync would undo what the build did to the file, or skip what the build made of it.
  const isInput = (run: string): boolean =>
    mentions(withoutHarmlessSteps(run), name) ||
    generators.some(({ command, input }) => input.test(name) && command.test(run));
  if (!isFolder && runs.some(isInput)) return rebuild;
  if (landings.some((landing) => settingsFolder.test(landing))) return restart;
  if (runtime.shellScripts.includes(source.path)) return restart;

  const language = languageOf(source, runtime);
  const habit = habitOf(runtime, language);
  if (hasReloaderFor(language, runtime)) return { action: 'sync' };
  if (language?.alwaysCompiled && habit !== 'reloads') return runsSourcesOf(language, runtime) ? restart : rebuild;
  // A bundler also takes in styles, pages and pictures.
  const compiler = language ?? node;
  if (!hasReloaderFor(compiler, runtime) && runs.some((run) => compiler.compiles?.test(run))) return rebuild;
  // Reloaders listen for code.
  if (habit === 'reloads') return !isFolder && settingsFile.test(name) ? restart : { action: 'sync' };
  return habit === 'each-use' ? { action: 'sync' } : restart;
}

/** Drops the steps that need not run again: a synced file belongs to the container's user and keeps an execute bit. */
export function withoutHarmlessSteps(run: string): string {
  return run.replace(/\b(export|chown|chmod( -R)? ([ugoa]*\+x|0?7[57]5))\s[^&;\n]*/g, '');
}

/** The toolchain of a source's code: of those that the build uses, the one with the most files. */
export function languageOf(source: CopiedSource, { command }: Runtime): Toolchain | undefined {
  const names = fileNamesOf(source);
  const ranked = toolchains
    .map((toolchain) => ({
      toolchain,
      files: names.filter((name) => toolchain.source.test(name)).length,
      hasManifest: names.some((name) => toolchain.manifest.test(name)),
      isUsed: source.runs.some((run) => toolchain.installs.test(run)),
    }))
    .filter(({ files }) => files > 0);
  // Beside a server's own manifest, scripts are its pages' assets, however many they are.
  const runsNode = [node.installs, node.reloads, node.runsOnce].some((pattern) => pattern?.test(command));
  const isServer = !runsNode && ranked.some(({ toolchain, hasManifest }) => toolchain !== node && hasManifest);
  return ranked
    .filter(({ toolchain }) => toolchain !== node || !isServer)
    .sort(
      (a, b) =>
        b.files - a.files || Number(b.isUsed) - Number(a.isUsed) || Number(b.hasManifest) - Number(a.hasManifest),
    )[0]?.toolchain;
}
