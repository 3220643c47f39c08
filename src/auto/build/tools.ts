import type { Command } from '../commands/commands.ts';

/** What a compile step makes. Two commands of one kind do the same job. */
export type CompileKind = 'transpile' | 'bundle' | 'go' | 'rust' | 'jvm' | 'dotnet' | 'elixir' | 'python package';

/**
 * What a command does with the project's files:
 * - a `harmless` one reads none of them, or only checks them;
 * - an `install` reads manifests, and the files that it names;
 * - a `file operation` reads only the paths that it names;
 * - a `generator` reads files of certain types;
 * - a compile step, and an `unknown` command, may read any.
 */
export type ToolKind = 'harmless' | 'install' | 'file operation' | 'generator' | CompileKind | 'unknown';

/** Commands that make code or assets from other files, and the files that they read. */
const generators: { match: RegExp; inputs: string[] }[] = [
  // Prisma's client also generates itself when it is installed.
  { match: /^prisma generate |^(npm|pnpm|yarn|bun) (install|i|ci) /, inputs: ['**/*.prisma'] },
  { match: /^(protoc|buf generate|grpc_tools\S*) /, inputs: ['**/*.proto', '**/buf.gen.yaml'] },
  {
    match: /\b(graphql-codegen|gqlgen|ariadne-codegen) /,
    inputs: ['**/*.graphql', '**/*.graphqls', '**/*.gql', '**/codegen.*', '**/gqlgen.*'],
  },
  { match: /^(openapi-[\w-]+|oapi-codegen|orval|datamodel-codegen) /, inputs: ['**/openapi*', '**/swagger*'] },
  { match: /^sqlc generate /, inputs: ['**/*.sql', '**/sqlc.*'] },
  { match: /^templ generate /, inputs: ['**/*.templ'] },
  { match: /\b(compilemessages|pybabel compile|msgfmt|lingui compile) /, inputs: ['**/*.po'] },
  { match: /^(sass|node-sass) /, inputs: ['**/*.scss', '**/*.sass'] },
  { match: /\b(collectstatic|digest compile|phx\.digest) /, inputs: ['**/static'] },
  { match: /\bassets:precompile /, inputs: ['**/assets', '**/javascript', '**/frontend'] },
  { match: /\bartisan (optimize|(config|route|event):cache) /, inputs: ['**/config', '**/routes', '**/.env'] },
  { match: /\bconsole cache:(warmup|clear) /, inputs: ['**/config', '**/templates', '**/translations', '**/src'] },
];

const systemTools =
  'apt apt-get apt-key apk dnf yum microdnf dpkg\\S* update-\\S+ locale-gen dpkg-reconfigure gpg curl wget git ' +
  'useradd adduser groupadd addgroup usermod groupmod deluser userdel getent passwd chpasswd chown chgrp chmod setcap ' +
  'mkdir rmdir rm ln touch echo printf ls pwd which command type id whoami uname date env printenv tee grep head ' +
  'true false : set unset trap umask ulimit sleep wait read test nc pg_isready mysqladmin wait-for\\S* ldconfig ' +
  'corepack rustup nvm gem pecl pipx virtualenv venv ensurepip compileall bootsnap playwright ssh-keyscan openssl ' +
  'docker-php-\\S+ install-php-extensions a2\\w+ eslint prettier jest vitest mocha pytest ruff flake8 mypy husky ' +
  'rimraf patch-package';

/** The first row that matches a command's line counts. */
const kinds: [RegExp, ToolKind][] = [
  [new RegExp(`^(${systemTools.replaceAll(' ', '|')}) `), 'harmless'],
  [
    / (--version|-v|version|--help|--noEmit) $|^(ba|da|a)?sh( -\S*)*( -- .*)? $|^find .*(-delete|chmod|chown|rm) /,
    'harmless',
  ],
  [
    /^go (env|vet|test) |^\w+ telemetry |^php .*(composer-setup|--install-dir|-r )|\bartisan (storage:link|key:|package:|view:|\S+:clear)/,
    'harmless',
  ],
  [
    /^(cp|mv|rsync|install|sed|awk|dos2unix|cat|tar|unzip|jar|envsubst|find|xargs|crontab|strip|source|\.) /,
    'file operation',
  ],
  [
    /^(uv )?pip3? (install|wheel) (?!(.* )?(-e|--editable) )(.* )?\.(\[\S*\])? |^pyinstaller | --no-editable |^(poetry|uv|hatch) build |^build |setup\.py (install|bdist)/,
    'python package',
  ],
  [/^(tsc|swc|babel|tsup|nest build) /, 'transpile'],
  [
    /^(vite|next|nuxt|nuxi|ng|astro|remix|react-router|react-scripts|craco|vue-cli-service|gatsby|parcel|docusaurus|bun) (build|generate|export) |^(webpack|esbuild|rollup|vue-tsc|tailwindcss|postcss|encore|turbo prune) |^(npm|yarn|pnpm|bun|turbo|nx|lerna) (.* )?(build|compile)(:\S+)? /,
    'bundle',
  ],
  [/^go install (\S+ )*\S+@|^go (mod|get|work) |^cargo (fetch|init|new|chef|install (?!.*--path))/, 'install'],
  [
    /^(mvnw?|gradlew?) (?!(.* )?(package|install|compile|verify|build|assemble|bootJar|installDist|shadowJar) ).*(dependency:|dependencies)/,
    'install',
  ],
  [/^dotnet (restore|tool|dev-certs|workload) |^mix (deps\.|local\.|archive\.)/, 'install'],
  [
    /^(npm|pnpm|yarn|bun) (-\S+ )*(install|i|ci|add|global|cache|config|set|store|prune|fetch|rebuild|workspaces focus|env|setup|audit|$)/,
    'install',
  ],
  [/^(pip3?|uv|poetry|pdm|pipenv|conda|mamba|micromamba|composer|bundle) /, 'install'],
  [/^go (build|install|generate) /, 'go'],
  [/^cargo (build|install) /, 'rust'],
  [/^(mvnw?|gradlew?|sbt|javac) /, 'jvm'],
  [/^dotnet (build|publish) /, 'dotnet'],
  [/^mix (compile|release|do) /, 'elixir'],
];

/** Start commands that work from the sources, so that the output of these compile steps goes unused. */
const runsFromSources: [RegExp, CompileKind[]][] = [
  [
    /^(vite (?!preview)|parcel |webpack-dev-server |\S+ (vite:)?(dev|develop) |(react-scripts|craco|docusaurus) start |(ng|webpack|vue-cli-service) serve )/,
    ['bundle', 'transpile'],
  ],
  [
    /\b(tsx|ts-node(-dev)?|tsnd|tsc-watch|vite-node|babel-node|nest start) |^(node|nodemon|bun|deno) .*\.tsx? /,
    ['transpile'],
  ],
  [/\bgo run |^(air|gow|wgo|CompileDaemon) /, ['go']],
  [/\bcargo (run|watch) |^(cargo-watch|bacon|trunk) /, ['rust']],
  [/^(mvnw?|gradlew?|sbt) /, ['jvm']],
  [/^dotnet (run|watch) (?!.*--no-build)/, ['dotnet']],
  [/^(iex .*)?mix /, ['elixir']],
];

export function toolKindOf({ line }: Command): ToolKind {
  const kind = kinds.find(([match]) => match.test(line))?.[1];
  return kind ?? (generators.some(({ match }) => match.test(line)) ? 'generator' : 'unknown');
}

export function isCompileKind(kind: ToolKind): kind is CompileKind {
  return !['harmless', 'install', 'file operation', 'generator', 'unknown'].includes(kind);
}

export function isNodeKind(kind: ToolKind): kind is 'transpile' | 'bundle' {
  return kind === 'transpile' || kind === 'bundle';
}

/** The patterns of the files that a command generates something from. */
export function generatorInputsOf({ line }: Command): string[] {
  return generators.flatMap(({ match, inputs }) => (match.test(line) ? inputs : []));
}

/** Whether a start command compiles the sources itself, or runs them as they are, in place of this kind of step. */
export function doesWorkOf(command: Command, kind: CompileKind): boolean {
  return runsFromSources.some(([match, replaced]) => replaced.includes(kind) && match.test(command.line));
}
