import fs from 'node:fs';
import path from 'node:path';
import { describe, expect, it } from 'vitest';

const src = path.resolve('src');

/** What each folder of `src` may import. It may also import whatever those folders may. */
const mayImport = {
  async: [],

  tar: [],

  events: ['async', 'tar'],

  host: ['events'],

  compose: ['host'],

  rules: ['compose'],

  engine: ['compose'],

  supervisor: ['engine'],

  auto: ['rules', 'supervisor', 'sync'],

  diagnostics: ['auto'],

  watch: ['rules'],

  state: ['watch'],

  protect: ['state'],

  sync: ['protect'],

  'sync-back': ['sync'],

  build: ['rules', 'engine'],

  stack: ['supervisor', 'build'],

  'sync-binds': ['diagnostics', 'stack', 'sync'],

  readiness: ['stack', 'sync'],

  platform: ['readiness', 'sync-binds'],

  logs: ['platform'],

  control: ['state'],

  loop: ['diagnostics', 'sync-back', 'logs', 'control'],

  ui: ['host'],

  cli: ['loop', 'ui'],
};

const allowedFor = (folder) => [folder, ...(mayImport[folder] ?? []).flatMap(allowedFor)];
const folderOf = (file) => path.relative(src, file).split(path.sep)[0];

const sources = fs
  .readdirSync(src, { recursive: true })
  .filter((name) => /\.tsx?$/.test(name))
  .map((name) => path.join(src, name));

const imports = sources.flatMap((file) => {
  const matches = fs.readFileSync(file, 'utf8').matchAll(/(?:from |import\()'([^']+)'/g);
  return [...matches].map(([, specifier]) => ({ file, specifier }));
});

describe('the folders of src', () => {
  it('import one another in one direction only', () => {
    const wrong = imports.filter(
      ({ file, specifier }) =>
        /^\..*\.tsx?$/.test(specifier) &&
        !allowedFor(folderOf(file)).includes(folderOf(path.resolve(path.dirname(file), specifier))),
    );
    expect(wrong).toEqual([]);
  });

  it('leave what differs between operating systems to the host folder', () => {
    const hostSpecific =
      /process\.platform|'(win32|darwin)'|[sS]ystem [!=]==|os\.(platform|homedir)\(|realpathSync\(|node:child_process/;
    const wrong = sources.filter(
      (file) => folderOf(file) !== 'host' && hostSpecific.test(fs.readFileSync(file, 'utf8')),
    );
    expect(wrong).toEqual([]);
  });

  it('leave dockerode to the engine folder', () => {
    expect(imports.filter(({ file, specifier }) => specifier === 'dockerode' && folderOf(file) !== 'engine')).toEqual(
      [],
    );
  });
});
