/** What `init` knows of a language. The expressions are tried on file names and on commands. */
export interface Toolchain {
  /** Files that say which dependencies to install. */
  manifest: RegExp;
  /** A `RUN` that reads them. */
  installs: RegExp;
  source: RegExp;
  /** Whether the sources are of no use until they are compiled. */
  alwaysCompiled?: true;
  /** A `RUN` that turns the sources into something else. */
  compiles?: RegExp;
  /** A command that runs the sources and notices when they change. */
  reloads?: RegExp;
  /** A command that reads the sources once, when it starts. */
  runsOnce?: RegExp;
  /** What the host's own tools make beside a manifest, and beside any source. */
  besideManifest?: string[];
  besideSource?: string[];
}

export const node: Toolchain = {
  manifest:
    /^(package(-lock)?\.json|npm-shrinkwrap\.json|yarn\.lock|pnpm-(lock|workspace)\.yaml|bun\.lockb?|deno\.(jsonc?|lock)|\.npmrc|\.yarnrc(\.yml)?)$/,
  installs: /\b(npm|yarn|pnpm|bun|deno)\b/,
  source: /\.([cm]?[jt]sx?|vue|svelte|astro)$/,
  compiles:
    /\b(npm|yarn|pnpm|bun|turbo|nx|vite|next|nuxt|ng|nest|astro)\b[^&;\n]*\s(build|compile)\b(?!-)|\b(tsc|webpack|esbuild|rollup)\b/,
  reloads:
    /\b(nodemon|ts-node-dev|tsnd|tsc-watch|node-dev|pm2-dev|parcel(?! build)|(gatsby|strapi) develop|webpack-dev-server|(react-scripts|craco) start|(ng|webpack|vue-cli-service) serve|tsx watch)\b|\bvite\b(?! (build|preview)|-node)|\b(next|nuxt|nuxi|astro|remix|react-router|wrangler|turbo|npm|yarn|pnpm|bun)( run)? (start:|vite:)?dev\b|\b(node|tsx|bun|deno|nest|pm2(-runtime)?|fastify|ace|functions-framework)\b[^;]*\s(--watch(-path)?|--hot|--hmr|-w)\s/,
  runsOnce: /(?<![\w.-])(node|tsx|ts-node|vite-node|babel-node|bun|deno|pm2(-runtime)?|(nest|fastify) start)\s/,
  besideManifest: ['node_modules/'],
};

export const toolchains: Toolchain[] = [
  node,
  {
    manifest:
      /^(.*requirements.*\.(txt|in)|constraints\.txt|pyproject\.toml|(poetry|uv|pdm)\.lock|Pipfile(\.lock)?|setup\.(py|cfg)|environment\.ya?ml)$/,
    installs: /\b(pip3?|poetry|uv|pdm|pipenv|conda|mamba)\b/,
    source: /\.py$/,
    compiles:
      /\bpip3? install\b(?![^&;\n]*\s(-e|--editable)\b)[^&;\n]*\s['"]?\.(?![\w/])|\bpyinstaller\b|\s--no-editable\b/,
    reloads: /\s--(reload|py-autoreload)\b|\bflask\b[^;]*\s--debug\b|\b(runserver(_plus)?|fastapi dev|streamlit run)\b/,
    runsOnce:
      /(?<![\w.-])(python[\d.]*|gunicorn|uvicorn|flask|fastapi|celery|uwsgi|daphne|hypercorn|granian|waitress-serve|rq|dramatiq|\S+\.py)\s/,
    besideManifest: ['.venv/'],
    besideSource: ['**/__pycache__'],
  },
  {
    manifest: /^go\.(mod|sum|work|work\.sum)$/,
    installs: /\bgo\s/,
    source: /\.go$/,
    alwaysCompiled: true,
    reloads: /\b(air|reflex|CompileDaemon|gow|wgo|watchexec)\b/,
    runsOnce: /\bgo run\b/,
  },
  {
    manifest: /^(Cargo\.(toml|lock)|rust-toolchain(\.toml)?)$/,
    installs: /\bcargo\b/,
    source: /\.rs$/,
    alwaysCompiled: true,
    reloads: /\b(cargo[ -]watch|bacon|watchexec|trunk serve)\b/,
    runsOnce: /\bcargo run\b/,
    besideManifest: ['target/'],
  },
  {
    manifest: /^(pom\.xml|build\.sbt)$/,
    installs: /\b(mvnw?|sbt)\b/,
    source: /\.(java|kt|scala)$/,
    alwaysCompiled: true,
    reloads: /quarkus:dev\b/,
    runsOnce: /\b(mvnw?|sbt)\b/,
    besideManifest: ['target/'],
  },
  {
    manifest: /^((build|settings)\.gradle(\.kts)?|gradle\.properties)$/,
    installs: /\bgradlew?\b/,
    source: /\.(java|kt|groovy)$/,
    alwaysCompiled: true,
    reloads: /\bquarkusDev\b|\s--continuous\b/,
    runsOnce: /\bgradlew?\b/,
    besideManifest: ['build/', '.gradle/'],
  },
  {
    manifest: /\.([cf]sproj|slnx?)$|^(Directory\.\w+\.props|packages\.lock\.json|nuget\.config)$/i,
    installs: /\bdotnet\b/,
    source: /\.[cf]s$/,
    alwaysCompiled: true,
    reloads: /\bdotnet watch\b/,
    runsOnce: /\bdotnet run\b/,
    besideSource: ['**/bin', '**/obj'],
  },
  {
    manifest: /^(CMakeLists\.txt|conanfile\.(txt|py)|vcpkg\.json)$/,
    installs: /\b(cmake|conan|vcpkg)\b/,
    source: /\.(c|cc|cpp|h|hpp)$/,
    compiles: /(^|[\s;&])(make|cmake|ninja|gcc|g\+\+|cc|clang)(\s|$)/,
    besideManifest: ['build/'],
  },
  {
    manifest: /^composer\.(json|lock)$/,
    installs: /\bcomposer\b/,
    source: /\.php$/,
    reloads: /\bqueue:listen\b|\boctane:\w+\b[^;]*\s--watch\b/,
    // Workers. A web server reads PHP anew for each request.
    runsOnce:
      /\b(queue:work|horizon|octane:\w+|reverb:start|messenger:consume|rr serve)\b|\bphp\s(?![^;]*-S\s)[^;]*\.php\b[^;]*$/,
    besideManifest: ['vendor/'],
  },
  {
    manifest: /^(Gemfile(\.lock)?|.+\.gemspec)$/,
    installs: /\bbundle\b/,
    source: /\.rb$/,
    reloads: /\b(rails|rerun)\b/,
    runsOnce: /\b(ruby|rackup|puma|unicorn|sidekiq)\b/,
    besideManifest: ['log/', 'tmp/'],
  },
  {
    manifest: /^mix\.(exs|lock)$/,
    installs: /\bmix\b/,
    source: /\.exs?$/,
    alwaysCompiled: true,
    reloads: /\bphx\.server\b/,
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

/** Commands that make code or assets from other files, and the paths that they read. */
export const generators: { command: RegExp; input: RegExp; onlyForServers?: true }[] = [
  // Prisma's client generates itself when it is installed.
  { command: /\bprisma generate\b|\b(npm|pnpm|yarn|bun) (install|i|ci)\b/, input: /\.prisma$/ },
  { command: /\b(protoc|buf generate|grpc_tools\w*)\b/, input: /\.proto$|(^|\/)buf\.gen\.yaml$/ },
  { command: /\b(graphql-codegen|gqlgen|ariadne-codegen)\b/, input: /\.(graphqls?|gql)$|(^|\/)(codegen|gqlgen)\.\w+$/ },
  {
    command: /\b(openapi-[\w-]+|oapi-codegen|orval|datamodel-codegen)\b/,
    input: /(^|\/)(openapi|swagger)[\w.-]*\.(ya?ml|json)$/,
  },
  { command: /\bsqlc generate\b/, input: /\.sql$|(^|\/)sqlc\.(ya?ml|json)$/ },
  { command: /\btempl generate\b/, input: /\.templ$/ },
  { command: /\b(compilemessages|pybabel compile|msgfmt|lingui compile)\b/, input: /\.po$/ },
  { command: /(?<![\w-])(sass|node-sass)\s+[^-\s]/, input: /\.s[ac]ss$/ },
  // Django's development server finds static files where they are.
  { command: /\bcollectstatic\b/, input: /(^|\/)static$/, onlyForServers: true },
];

/** Folders that are copied for an install to read. */
export const manifestFolder = /^(requirements|patches|prisma|gradle|\.mvn|\.yarn|\.cargo)$/;

/** What a bundler or its development server leaves on the host. */
export const bundlerOutput = /^(dist|coverage|\.next|\.nuxt|\.output|\.svelte-kit|\.angular|\.turbo)$/;

/** Folders that a builder stage makes, whether or not the host has one of that name. */
export const buildOutput = /(^|\/)(dist|build|out|bin|obj|target|vendor|publish|_build|\.next|\.output)(\/|$)/;

/** Where servers keep the settings that they read when they start. */
export const settingsFolder = /^(\/usr\/local)?\/etc\/|^\/usr\/local\/\w+\/conf(\/|$)/;
