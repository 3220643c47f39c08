import { unknown } from '../rules/shell-words.ts';
import { fileNamesOf, type Source } from './sources.ts';
import { mentions } from './start-command.ts';
import { manifestFolder, node, settingsFolder, type Toolchain, toolchains } from './toolchains.ts';

/** What a change to a source should set off. */
export interface Treatment {
  action: 'sync' | 'sync+restart' | 'rebuild';
  note?: string;
}

/** What is known of the running container. */
export interface Runtime {
  /** Its command, with package scripts spelled out. */
  command: string;
  /** Its variables, as `NAME=value` words. */
  environment: string;
}

const rebuild: Treatment = { action: 'rebuild' };

export function isManifest({ name, isFolder }: Pick<Source, 'name' | 'isFolder'>): boolean {
  return isFolder ? manifestFolder.test(name) : toolchains.some(({ manifest }) => manifest.test(name));
}

export function treatmentOf(source: Source, runtime: Runtime): Treatment {
  const { landings, name, isFolder, runs } = source;
  if (isManifest(source) || landings.length === 0) return rebuild;
  if (landings.some((landing) => landing.includes(unknown))) {
    return { action: 'rebuild', note: 'the base image decides where this lands: sync to that path to be faster' };
  }
  // A sync would undo what the build did to the file, or skip what the build made of it.
  const isWorkedOn = !isFolder && runs.some((run) => mentions(run.replace(/\bchown\s[^&;\n]*/g, ''), name));
  const language = languageOf(source, runtime);
  const reloads = (toolchain?: Toolchain): boolean =>
    toolchain?.reloads?.test(`${runtime.command} ${runtime.environment}`) ?? false;
  const runsOnce = language?.runsOnce?.test(`${runtime.command} `) ?? false;

  if (isWorkedOn) return rebuild;
  if (landings.some((landing) => settingsFolder.test(landing))) return { action: 'sync+restart' };
  if (name.endsWith('.sh') && mentions(runtime.command, name)) return { action: 'sync+restart' };
  if (reloads(language)) return { action: 'sync' };
  if (language?.alwaysCompiled) return runsOnce ? { action: 'sync+restart' } : rebuild;
  // A bundler also takes in styles, pages and pictures.
  const compiler = language ?? node;
  if (!reloads(compiler) && runs.some((run) => compiler.compiles?.test(run))) return rebuild;
  return { action: 'sync', note: runsOnce ? 'use sync+restart if the app does not reload by itself' : undefined };
}

/** The toolchain of a source's code: of those that the build uses, the one with the most files. */
function languageOf(source: Source, { command }: Runtime): Toolchain | undefined {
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
