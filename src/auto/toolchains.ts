import { localHost } from '../host/paths.ts';

/** What is known of a language. The expressions are tried on file names and on command lines. */
export interface Toolchain {
  /** Files that say which dependencies to install. */
  manifest: RegExp;
  /** A command that reads the manifests. */
  installs: RegExp;
  source: RegExp;
  /** A command that runs the sources, and reads them only when it starts. */
  runsOnce?: RegExp;
  /** The sources as patterns, for a language whose code is run as it is written and is no input of a build. */
  interpreted?: string[];
  /** What the host's own tools make beside a manifest, and beside any source. */
  besideManifest?: string[];
  besideSource?: string[];
}

export const node: Toolchain = {
  manifest:
    /^(package(-lock)?\.json|npm-shrinkwrap\.json|yarn\.lock|pnpm-(lock|workspace)\.yaml|bun\.lockb?|deno\.(jsonc?|lock)|\.npmrc|\.yarnrc(\.yml)?)$/,
  installs: /\b(npm|yarn|pnpm|bun|deno)\b/,
  source: /\.([cm]?[jt]sx?|vue|svelte|astro)$/,
  runsOnce: /(?<![\w.-])(node|tsx|ts-node|vite-node|babel-node|bun|deno|pm2(-runtime)?|(nest|fastify|next) start)\s/,
  besideManifest: ['node_modules/'],
};

export const toolchains: Toolchain[] = [
  node,
  {
    manifest:
      /^(.*requirements.*\.(txt|in)|constraints\.txt|pyproject\.toml|(poetry|uv|pdm)\.lock|Pipfile(\.lock)?|setup\.(py|cfg)|environment\.ya?ml)$/,
    installs: /\b(pip3?|poetry|uv|pdm|pipenv|conda|mamba)\b/,
    source: /\.py$/,
    interpreted: ['**/*.py'],
    runsOnce:
      /(?<![\w.-])(python[\d.]*|gunicorn|uvicorn|flask|fastapi|celery|uwsgi|daphne|hypercorn|granian|waitress-serve|rq|dramatiq|\S+\.py)\s/,
    besideManifest: ['.venv/'],
    besideSource: ['**/__pycache__'],
  },
  {
    manifest: /^go\.(mod|sum|work|work\.sum)$/,
    installs: /\bgo\s/,
    source: /\.go$/,
    runsOnce: /\bgo run\b/,
  },
  {
    manifest: /^(Cargo\.(toml|lock)|rust-toolchain(\.toml)?)$/,
    installs: /\bcargo\b/,
    source: /\.rs$/,
    runsOnce: /\bcargo run\b/,
    besideManifest: ['target/'],
  },
  {
    manifest: /^(pom\.xml|build\.sbt)$/,
    installs: /\b(mvnw?|sbt)\b/,
    source: /\.(java|kt|scala)$/,
    runsOnce: /\b(mvnw?|sbt|java)\b/,
    besideManifest: ['target/'],
  },
  {
    manifest: /^((build|settings)\.gradle(\.kts)?|gradle\.properties)$/,
    installs: /\bgradlew?\b/,
    source: /\.(java|kt|groovy)$/,
    runsOnce: /\bgradlew?\b/,
    besideManifest: ['build/', '.gradle/'],
  },
  {
    manifest: /\.([cf]sproj|slnx?)$|^(Directory\.\w+\.props|packages\.lock\.json|nuget\.config)$/i,
    installs: /\bdotnet\b/,
    source: /\.[cf]s$/,
    runsOnce: /\bdotnet\b/,
    besideSource: ['**/bin', '**/obj'],
  },
  {
    manifest: /^(CMakeLists\.txt|conanfile\.(txt|py)|vcpkg\.json)$/,
    installs: /\b(cmake|conan|vcpkg)\b/,
    source: /\.(c|cc|cpp|h|hpp)$/,
    besideManifest: ['build/'],
  },
  {
    manifest: /^composer\.(json|lock)$/,
    installs: /\bcomposer\b/,
    source: /\.php$/,
    interpreted: ['**/*.php'],
    // Workers. A web server reads PHP anew for each request.
    runsOnce:
      /\b(queue:work|horizon|octane:\w+|reverb:start|messenger:consume|rr serve)\b|\bphp\s(?![^;]*-S\s)[^;]*\.php\b[^;]*$/,
    besideManifest: ['vendor/'],
  },
  {
    manifest: /^(Gemfile(\.lock)?|.+\.gemspec)$/,
    installs: /\bbundle\b/,
    source: /\.rb$/,
    interpreted: ['**/*.rb', '**/*.erb'],
    runsOnce: /\b(ruby|rails|rackup|puma|unicorn|sidekiq)\b/,
    besideManifest: ['log/', 'tmp/'],
  },
  {
    manifest: /^mix\.(exs|lock)$/,
    installs: /\bmix\b/,
    source: /\.exs?$/,
    runsOnce: /\bmix\b/,
    besideManifest: ['_build/', 'deps/'],
  },
];

/** Where a manifest has several, the first whose installer the build runs is the one. */
export const lockFiles: { manifest: string; installs: RegExp; lock: string }[] = [
  { manifest: 'package.json', installs: /\bpnpm\b/, lock: 'pnpm-lock.yaml' },
  { manifest: 'package.json', installs: /\byarn\b/, lock: 'yarn.lock' },
  { manifest: 'package.json', installs: /\bbun\b/, lock: 'bun.lock' },
  { manifest: 'package.json', installs: /\bnpm\b/, lock: 'package-lock.json' },
  { manifest: 'pyproject.toml', installs: /\bpoetry\b/, lock: 'poetry.lock' },
  { manifest: 'pyproject.toml', installs: /\bpdm\b/, lock: 'pdm.lock' },
  { manifest: 'pyproject.toml', installs: /\buv\b/, lock: 'uv.lock' },
  { manifest: 'Pipfile', installs: /\bpipenv\b/, lock: 'Pipfile.lock' },
  { manifest: 'go.mod', installs: /\bgo\s/, lock: 'go.sum' },
  { manifest: 'Cargo.toml', installs: /\bcargo\b/, lock: 'Cargo.lock' },
  { manifest: 'composer.json', installs: /\bcomposer\b/, lock: 'composer.lock' },
  { manifest: 'Gemfile', installs: /\bbundle\b/, lock: 'Gemfile.lock' },
  { manifest: 'mix.exs', installs: /\bmix\b/, lock: 'mix.lock' },
];

/** Folders that are copied for an install to read. */
const manifestFolder = /^(requirements|patches|gradle|\.mvn|\.yarn|\.cargo)$/;

/** Folders that a build makes, whether or not the host has one of that name. */
export const buildOutput = /(^|\/)(dist|build|out|bin|obj|target|vendor|publish|_build|\.next|\.output)(\/|$)/;

/** The names of files that hold settings. */
export const settingsFile =
  /(^|\.)env(\.|$)|\.(ya?ml|toml|ini|conf|cnf|cfg|json|xml|properties|hcl|template)$|^Caddyfile$/;

/** What a bundler takes in. */
export const assetPatterns = 'js jsx mjs ts tsx vue svelte css scss sass less'.split(' ').map((each) => `**/*.${each}`);

export function isManifest({ name, isFolder }: { name: string; isFolder: boolean }): boolean {
  return isFolder ? manifestFolder.test(name) : toolchains.some(({ manifest }) => manifest.test(name));
}

export function isCode(file: string): boolean {
  return toolchains.some(({ source }) => source.test(file));
}

/** The toolchains whose manifests lie at the top of a host folder. */
export function toolchainsIn(folder: string): Toolchain[] {
  const names = localHost.namesIn(folder);
  return toolchains.filter(({ manifest }) => names.some((name) => manifest.test(name)));
}
