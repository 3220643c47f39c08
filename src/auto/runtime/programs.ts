import path, { posix } from 'node:path';
import { localHost } from '../../host/paths.ts';
import type { Command } from '../commands/commands.ts';
import { packageFileIn } from '../commands/workspace.ts';
import { readJsonOrEmpty, sampleTree } from '../files.ts';
import { literal } from '../patterns.ts';
import { assetPatterns, toolchains } from '../toolchains.ts';

/**
 * How a program comes to see a changed file without being restarted:
 * - a `reloader` restarts or reloads the app when one of the files that it watches changes;
 * - a `bundler` watches all that it has read, and builds it again;
 * - a `file server` reads files for each request;
 * - an `idle` program reads no files, and only keeps the container running.
 */
export type ProgramKind = 'reloader' | 'bundler' | 'file server' | 'idle';

/** The text of a file of the container, by a path from the command's working directory. Empty where there is none. */
type Read = (file: string) => string;

export interface Program {
  kind: ProgramKind;
  /** Tried on the command's line. */
  match: RegExp;
  /** Whether its reloading is switched on, where the line alone does not say. */
  isOn?(command: Command, read: Read): boolean;
  /** The files whose changes it picks up, as patterns from its working directory. */
  watches(command: Command, read: Read): string[];
  /** The files that it picks up wherever they are, because it follows imports. */
  follows?: string[];
}

const endings = (list: string): string[] =>
  list.split(/[\s,]+/).flatMap((ending) => (/^\.?\w[\w.]*$/.test(ending) ? `**/*.${ending.replace(/^\./, '')}` : []));

const scripts = endings('js mjs cjs jsx ts mts cts tsx');
const python = endings('py');
/** Web frameworks read these for each request. */
const staticFiles = ['**/public', '**/static'];
/** The shapes of the files that JavaScript tools keep their settings in, at the top of a project. */
const toolSettings = '.env* .*rc .*rc.* *.config.* *.conf.* *.json *.yml *.yaml *.toml webpack.*'.split(' ');
/** Bundlers write these beside their settings, so a restart for them would never end. */
export const bundlerReports = ['*stats*.json', '*manifest.json'];
const serverSettings = ['!**/*.conf', '!**/*.conf.template', '!**/*.ini', '!**/Caddyfile'];

const isProduction = ({ env, line }: Command, variable: string): boolean =>
  /prod|staging|\0/i.test(env.get(variable) ?? '') || / (-e|--environment)[ =]prod/.test(line);

const isTrue = (value: string | undefined): boolean => /^(1|true)$/i.test(value ?? '');

/** The values that follow any of these flags. */
function valuesOf({ words }: Command, ...flags: string[]): string[] {
  return words.flatMap((word, index) => {
    const [flag = '', value] = word.split(/=(.*)/);
    return flags.includes(flag) ? (value ?? words[index + 1] ?? []) : [];
  });
}

/** Narrows patterns to the folders that a reloader was told to watch. A path with an extension is a file or a glob. */
function onlyIn(folders: string[], patterns: string[]): string[] {
  if (folders.length === 0) return patterns;
  return folders.flatMap((each) => (posix.extname(each) ? each : patterns.map((glob) => posix.join(each, glob))));
}

/** The path of the script that `node` or `python` was given. */
function scriptNameOf({ words }: Command): string {
  return words.slice(1).find((word) => !word.startsWith('-')) ?? '';
}

function scriptOf(command: Command, read: Read): string {
  return read(scriptNameOf(command));
}

function nodemonWatches(command: Command): string[] {
  const { folder = '', line } = command;
  const [configFile = 'nodemon.json'] = valuesOf(command, '--config');
  const manifest = folder ? packageFileIn(folder) : {};
  const config: Record<string, unknown> = folder
    ? { ...manifest.nodemonConfig, ...readJsonOrEmpty(path.resolve(folder, configFile)) }
    : {};
  const listed = (key: string, ...flags: string[]): string[] =>
    [...valuesOf(command, ...flags), config[key] ?? []].flat().map(String);
  const scriptEnding = /\.(ts|py|rb)\b/.exec(`${line} ${config.exec}`)?.[1];
  const [extensions = `${scriptEnding ?? 'js,mjs,cjs'},json`] = listed('ext', '-e', '--ext');
  const watched = onlyIn(listed('watch', '-w', '--watch'), endings(extensions));
  // nodemon's own ignore patterns match at any depth.
  const ignored = listed('ignore', '-i', '--ignore').map((each) => `!${posix.join('**', each)}`);
  return [...watched, ...ignored, ...pagesOf(command), '!nodemon.json'];
}

/** Express reads its views anew for each request, except in production. */
function pagesOf(command: Command): string[] {
  const hasExpress = command.folder && 'express' in { ...packageFileIn(command.folder).dependencies };
  return hasExpress && !isProduction(command, 'NODE_ENV') ? ['**/views', ...staticFiles] : [];
}

/** Its settings file may switch reloading on, outright or by a variable. */
function isGunicornReloading(command: Command, read: Read): boolean {
  const [config = 'gunicorn.conf.py'] = valuesOf(command, '-c', '--config');
  const file = config.replace(/^python:(.*)/, (_, module: string) => `${module.replaceAll('.', '/')}.py`);
  const value = /^reload\s*=\s*(.*)/m.exec(read(file))?.[1] ?? '';
  const variable = /^(?:bool\(|strtobool\()*os\.(?:getenv|environ\.get)\(["'](\w+)[^()]*\)+\s*$/.exec(value)?.[1];
  return variable ? isTrue(command.env.get(variable)) : /^True\b/.test(value);
}

/** A bundler watches what it bundles. It may read its own settings, and those of its plugins, only when it starts. */
function bundlerWatches(command: Command): string[] {
  const proxy = /^(react-scripts|craco) /.test(command.line) ? ['src/setupProxy.js'] : [];
  const named = valuesOf(command, '-c', '--config', '--proxy-config').flatMap((file) =>
    // Settings in a folder of their own usually import their neighbours.
    /^(\.\/)?\.?(config|webpack)\//.test(file) ? posix.dirname(file) : file,
  );
  return ['*', ...[...toolSettings, ...proxy, ...named].map((file) => `!${file}`), ...bundlerReports];
}

/** The files and folders at the top of its working directory that an esbuild script writes to. */
function outputsOf(script: string): string[] {
  const firstStringIn = (code: string): string => /['"`]([^'"`]*)/.exec(code)?.[1] ?? '';
  const paths = [...script.matchAll(/\bout(?:dir|file)\b['"]?\s*[:=]\s*(.*)/g)].map(([, value = '']) => {
    const variable = /^(?:`\$\{)?(\w+)\s*(?:[,}+]|$)/.exec(value)?.[1];
    return firstStringIn(variable ? (new RegExp(`\\b${variable}\\s*=(.*)`).exec(script)?.[1] ?? '') : value);
  });
  const tops = paths.flatMap((file) => /^(?:\.\/)?(\w[\w.-]*|\.\.)(\/|$)/.exec(file)?.[1] ?? []);
  return tops.length > 0 ? tops.filter((top) => top !== '..') : ['dist', 'build', 'public'];
}

/** esbuild watches only what is imported. The script around it and its plugins may copy or read any other file once. */
function buildScriptWatches(command: Command, read: Read): string[] {
  const backendCode = toolchains.flatMap(({ interpreted = [] }) => interpreted);
  return [
    '!*',
    ...assetPatterns,
    ...backendCode,
    ...[...staticFiles, '*.config.*', scriptNameOf(command)].map((file) => `!${file}`),
    // A restart for what the script writes would never end.
    ...outputsOf(scriptOf(command, read)),
    ...bundlerReports,
  ];
}

/** Rails reloads only the folders that `app` had when it booted, and it builds its middleware stack once. */
function railsWatches({ folder }: Command): string[] {
  const names = folder ? localHost.namesIn(path.join(folder, 'app')) : [];
  const reloaded = names.filter((name) => !/^(\.|middlewares?$)/.test(name)).map((name) => `app/${literal(name)}`);
  return [...reloaded.sort(), 'config/routes.rb', 'config/routes', 'config/locales', 'db', 'public'];
}

/** Phoenix loads new code, but a process that is already running keeps the children and the state that it began with. */
function phoenixWatches({ folder }: Command, read: Read): string[] {
  const files = folder ? sampleTree(path.join(folder, 'lib'), () => true).map(({ relative }) => `lib/${relative}`) : [];
  const startsProcess = /^\s*(use (Application|\w*Supervisor|GenServer|Agent)\b|def start_link\b)/m;
  const processes = files.filter((file) => file.endsWith('.ex') && startsProcess.test(read(file)));
  return ['lib', '!lib/*/application.ex', ...processes.map((file) => `!${literal(file)}`), 'priv', 'assets'];
}

function airWatches(command: Command, read: Read): string[] {
  const settings = read(valuesOf(command, '-c')[0] ?? '.air.toml');
  const listed = (key: string): string[] =>
    new RegExp(`^\\s*${key}\\s*=\\s*\\[([^\\]]*)`, 'm').exec(settings)?.[1]?.match(/[\w./-]+/g) ?? [];
  const watched = onlyIn(listed('include_dir'), endings(listed('include_ext').join() || 'go,tpl,tmpl,html'));
  return [...watched, ...listed('exclude_dir').map((folder) => `!${folder}`)];
}

/**
 * The programs that are known to pick up changes, and which. The first row that matches counts. A command that matches
 * none is restarted, so a missing row costs time and never leaves an app stale.
 */
export const programs: Program[] = [
  { kind: 'reloader', match: /^nodemon /, watches: nodemonWatches },
  {
    kind: 'reloader',
    match: /^(tsx watch|ts-node-dev|tsnd|node-dev) |^(node|tsx|bun|deno) (\S+ )*?--(watch|hot|hmr) /,
    watches: (command) => [...scripts, ...pagesOf(command)],
    follows: scripts,
  },
  {
    kind: 'reloader',
    match: /^(tsc-watch|pm2-dev) |^(nest|fastify|pm2(-runtime)?|node ace) .*(--watch|--hmr|-w) /,
    watches: () => onlyIn(['src'], endings('js ts')),
  },
  {
    kind: 'bundler',
    match: /^vite (?!build|preview|optimize)|^(nuxt|nuxi|astro|react-router|wrangler) dev |^remix vite:dev /,
    // These restart themselves for their own settings.
    watches: () => ['*', '!postcss.config.*'],
    follows: assetPatterns,
  },
  {
    kind: 'bundler',
    match:
      /^(parcel (?!build)|webpack-dev-server |(next|remix) dev |(gatsby|strapi) develop |(react-scripts|craco|docusaurus) start |(ng|webpack|vue-cli-service|mkdocs|jekyll) serve |hugo serve)|^(tsc|esbuild|webpack|rollup|tsup|swc|babel|vite|tailwindcss|postcss|sass) (\S+ )*?(--watch\S*|-w) /,
    watches: bundlerWatches,
    follows: assetPatterns,
  },
  {
    kind: 'bundler',
    match: /^node /,
    isOn: (command, read) =>
      /['"]esbuild['"][\s\S]*\.watch\(/.test(scriptOf(command, read)) &&
      !/\.listen\(/.test(scriptOf(command, read)) &&
      !isProduction(command, 'NODE_ENV'),
    watches: buildScriptWatches,
    follows: assetPatterns,
  },
  {
    kind: 'reloader',
    match: /^(?!.* --no-?reload )(.* runserver(_plus)? |flask (.* )?run |python[\d.]* )/,
    isOn(command, read) {
      const { line, env } = command;
      if (/ runserver/.test(line)) return true;
      const isDebug = / --debug /.test(line) || isTrue(env.get('FLASK_DEBUG'));
      if (line.startsWith('flask ')) return isDebug;
      const code = scriptOf(command, read).replace(/#.*/g, '');
      const isAsked = isDebug || /\.run\([^)]*\bdebug\s*=\s*True/.test(code);
      return isAsked && /flask|create_app/i.test(code) && !/use_reloader\s*=\s*False/.test(code);
    },
    watches: () => [...python, '**/templates', ...staticFiles],
    follows: python,
  },
  {
    kind: 'reloader',
    match:
      /^(uvicorn|gunicorn|hypercorn|granian|flask|fastapi|litestar) (.* )?--reload |^fastapi dev (?!.*--no-reload)/,
    watches: (command) => [...onlyIn(valuesOf(command, '--reload-dir'), python), '!gunicorn*.py'],
  },
  {
    kind: 'reloader',
    match: /^python[\d.]* /,
    isOn: (command, read) => /^[^#\n]*uvicorn\.run\([^)]*\breload\s*=\s*True/m.test(scriptOf(command, read)),
    watches: () => python,
  },
  { kind: 'reloader', match: /^gunicorn /, isOn: isGunicornReloading, watches: () => [...python, '!**/gunicorn*.py'] },
  { kind: 'reloader', match: /^(watchfiles|watchmedo auto-restart|streamlit run) /, watches: () => python },
  { kind: 'reloader', match: /^air /, watches: airWatches },
  { kind: 'reloader', match: /^(CompileDaemon|gow|wgo) /, watches: () => endings('go') },
  { kind: 'reloader', match: /^(cargo[ -]watch|bacon|trunk serve) /, watches: () => endings('rs') },
  {
    kind: 'reloader',
    match: /^watchexec /,
    watches: (command) =>
      onlyIn(valuesOf(command, '-w', '--watch'), endings(valuesOf(command, '-e', '--exts').join() || 'go rs py js ts')),
  },
  { kind: 'reloader', match: /^dotnet watch /, watches: () => [...endings('cs fs razor cshtml'), '**/wwwroot'] },
  { kind: 'reloader', match: /\b(quarkus:dev|quarkusDev) /, watches: () => ['src/main'] },
  {
    kind: 'reloader',
    match: /^(rails (s|server)|(thrust \S*rails)|puma|sidekiq) /,
    isOn: (command, read) => read('config/application.rb') !== '' && !isProduction(command, 'RAILS_ENV'),
    watches: railsWatches,
  },
  {
    kind: 'reloader',
    match: /\bphx\.server /,
    isOn: (command) => !isProduction(command, 'MIX_ENV'),
    watches: phoenixWatches,
  },
  { kind: 'reloader', match: /^php .*\boctane:\w+ .*--watch /, watches: () => endings('php') },
  {
    kind: 'file server',
    match:
      /^(nginx:?|httpd(-foreground)?|apache2(ctl|-foreground)?|apachectl|caddy|lighttpd|php-fpm[\d.]*:?|(http|live)-server|serve|busybox httpd|symfony (serve|server:start)) |^php (.* )?(-S|\S*artisan (serve|queue:listen)) |^python[\d.]* .*http\.server /,
    watches: () => ['*', ...serverSettings],
    follows: ['*', ...serverSettings],
  },
  {
    kind: 'idle',
    match:
      /^(sleep|tail|cat|wait|jupyter\S*|start-notebook\S*|code-server) |^((ba|da|a|z)?sh|node|python[\d.]*|irb)( -[il]+)? $/,
    watches: () => ['*'],
    follows: ['*'],
  },
];
