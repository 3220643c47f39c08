import fs from 'node:fs';
import { describe, expect, it } from 'vitest';
import { init } from '../../../src/auto/init/init.ts';
import { proposalText } from '../../../src/auto/init/proposal.ts';
import { Folder } from '../../support/folder.ts';
import { load } from '../rules/project.ts';

const sources = { Dockerfile: 'FROM busybox\nCOPY src /app/src\n', 'src/a.txt': '' };
const rules = [
  '- action: sync # the container runs no app',
  '  path: ./src',
  '  target: /app/src',
  '- action: rebuild # the image is built from it',
  '  path: ./Dockerfile',
];
const lines = (margin, list) => list.map((line) => `${' '.repeat(margin)}${line}\n`).join('');
const develop = `    develop:\n      watch:\n${lines(8, rules)}`;
const web = 'services:\n  web:\n    build: .\n';

function written(compose, files = {}) {
  const folder = new Folder({ 'compose.yaml': compose, ...sources, ...files });
  init(load(folder.dir), [], true);
  const once = fs.readFileSync(folder.at('compose.yaml'));
  expect(init(load(folder.dir), [], true)[0]).toBe('No rules to add.');
  expect(fs.readFileSync(folder.at('compose.yaml'))).toEqual(once);
  return folder;
}

const targetsOf = (folder, service) =>
  load(folder.dir).services[service].develop.watch.flatMap(({ target }) => target ?? []);

describe('the proposal', () => {
  it('is a Compose file that ends with the command, and changes nothing', () => {
    const folder = new Folder({ 'compose.yaml': web, ...sources });
    const text = proposalText(load(folder.dir));
    expect(text).toMatch(/# To add these rules, run: {2}devwatch .*init --write$/);
    expect(init(load(folder.dir), [], false).join('\n')).toBe(text);
    expect(folder.read('compose.yaml')).toBe(web);
    folder.write('compose.override.yaml', text);
    expect(targetsOf(folder, 'web')).toEqual(['/app/src']);
    expect(proposalText(load(folder.dir))).toBeUndefined();
  });

  it('covers only the named services', () => {
    const folder = new Folder({ 'compose.yaml': `${web}    depends_on: [api]\n  api:\n    build: .\n`, ...sources });
    const text = init(load(folder.dir, { services: ['web'] }), ['web'], false).join('\n');
    expect(text).toMatch(/init --write web$/);
    expect(text).not.toContain('api');
  });
});

describe('writing', () => {
  it.each([
    ['at the end of a file', web, ''],
    [
      'before the next service and its comment',
      `# top\n${web}    ports:\n      - "80:80"   # web\n      # - 81:81\n`,
      '\n  # the database\n  db: {image: x}\n',
    ],
    ['after a block scalar', `${web}    command: |\n      sleep 9\n      # b\n`, '\nvolumes: {}\n'],
    ['after an empty value', `${web}    environment:\n      A:\n`, '# end\n'],
    ['after a list on several lines', `${web}    command: [\n      sh,\n      ]\n`, ''],
    ['in the document that has the service', `---\n${web}`, '---\nservices:\n  db: {image: x}\n'],
    ['beside a merge key', 'x-b: &b\n  build: .\nservices:\n  web:\n    <<: *b\n', ''],
  ])('only inserts lines, %s', (_, before, after) => {
    expect(written(before + after).read('compose.yaml')).toBe(before + develop + after);
  });

  it('keeps a file without a final newline that way', () => {
    expect(written(web.trimEnd()).read('compose.yaml')).toBe((web + develop).trimEnd());
  });

  it("follows the file's indentation", () => {
    const compose = 'services:\n    web:\n        build: .\n        ports:\n        - 80:80\n';
    expect(written(compose).read('compose.yaml')).toBe(
      `${compose}        develop:\n            watch:\n${lines(12, rules)}`,
    );
  });

  it.each([
    ['    develop: {}\n', develop],
    ['    develop:\n', develop],
    ['    develop:\n      watch: [] # soon\n', develop.replace('watch:', 'watch: # soon')],
  ])('fills in the empty %j', (empty, filled) => {
    expect(written(web + empty).read('compose.yaml')).toBe(web + filled);
  });

  it.each([
    ['CRLF', (text) => Buffer.from(text.replaceAll('\n', '\r\n'))],
    ['a byte-order mark', (text) => Buffer.from(`\uFEFF${text}`)],
    ['UTF-16', (text) => Buffer.from(`\uFEFF${text.replaceAll('\n', '\r\n')}`, 'utf16le')],
    ['big-endian UTF-16', (text) => Buffer.from(`\uFEFF${text}`, 'utf16le').swap16()],
    ['a comment in Latin-1', (text) => Buffer.from(text, 'latin1')],
  ])('keeps %s', (_, encode) => {
    const compose = `${web}    init: true # déjà\n`;
    expect(fs.readFileSync(written(encode(compose)).at('compose.yaml'))).toEqual(encode(compose + develop));
  });

  it.each([undefined, 2, 4, '\t'])('keeps JSON as JSON, indented by %j', (gap) => {
    const json = (rest) => JSON.stringify({ services: { web: { build: '.', ...rest } } }, null, gap);
    const watch = [
      { action: 'sync', path: './src', target: '/app/src' },
      { action: 'rebuild', path: './Dockerfile' },
    ];
    expect(written(json()).read('compose.yaml').replace(', "', ',"')).toBe(json({ develop: { watch } }));
  });

  it.each([
    'services:\n  web: { build: ., } # flow\n',
    'x-b: &b {build: .}\nservices:\n  web: *b\n',
    'x-b: &b {build: .}\nservices: {web: *b}\n',
    'services:\n  web:\n    {\n      build: ., # here\n    }\n',
  ])('handles %j', (compose) => {
    expect(targetsOf(written(compose), 'web')).toEqual(['/app/src']);
  });

  it('gives each service that shares an anchor or extends another its own rules, once', () => {
    const compose = `services:
  far: {extends: other}
  other:
    extends: {service: web}
    build: {dockerfile: Other}
  web: &web
    build: .
  merged:
    <<: *web
    build: {dockerfile: Other}
  same:
    extends: web
  flow: {extends: web, build: {dockerfile: Other}}
`;
    const folder = written(compose, { Other: 'FROM busybox\nCOPY src /other' });
    const targets = ['web', 'same', 'merged', 'other', 'far', 'flow'].map((service) =>
      targetsOf(folder, service).join(),
    );
    expect(targets).toEqual(['/app/src', '/app/src', '/other', '/other', '/other', '/other']);
  });

  it('keeps odd names as they are', () => {
    const folder = written(web, { Dockerfile: 'FROM busybox\nCOPY ["é #\\\\$x: y", "/a"]', 'é #$x: y/a': '' });
    expect(load(folder.dir).services.web.develop.watch[0].path).toBe(folder.at('é #$x: y'));
  });

  it('adds to the override file only where that chooses the build', () => {
    const ports = 'services:\n  web:\n    ports: ["80"]\n';
    expect(written(web, { 'compose.override.yaml': ports }).read('compose.yaml')).toBe(web + develop);
    const image = 'services:\n  web:\n    image: x\n';
    expect(written(image, { 'compose.override.yaml': web }).read('compose.override.yaml')).toBe(web + develop);
  });

  it.each([
    ['[sub/compose.yaml]', 'sub/compose.yaml'],
    ['[{path: files/web.yaml, project_directory: sub}]', 'files/web.yaml'],
  ])('adds to the file of include: %s, with paths from its own folder', (include, file) => {
    const folder = written(`include: ${include}`, {
      [file]: web,
      'sub/Dockerfile': sources.Dockerfile,
      'sub/src/a': '',
    });
    expect(folder.read(file)).toBe(web + develop);
  });

  it('writes through a link and keeps the mode', () => {
    const folder = new Folder({ 'real.yaml': web, ...sources });
    fs.chmodSync(folder.at('real.yaml'), 0o660);
    fs.symlinkSync('real.yaml', folder.at('compose.yaml'));
    init(load(folder.dir), [], true);
    expect(folder.read('real.yaml')).toBe(web + develop);
    expect(fs.statSync(folder.at('real.yaml')).mode & 0o777).toBe(0o660);
    expect(fs.readdirSync(folder.dir).sort()).toEqual(['Dockerfile', 'compose.yaml', 'real.yaml', 'src']);
  });

  it('changes nothing where the rules would not take effect', () => {
    const reset = 'services:\n  web:\n    develop: !reset null\n';
    const folder = new Folder({ 'compose.yaml': web, 'compose.override.yaml': reset, ...sources });
    expect(() => init(load(folder.dir), [], true)).toThrow('would not take effect');
    expect(folder.read('compose.yaml')).toBe(web);
  });

  it('refuses a project from standard input', () => {
    const project = load(new Folder(sources).dir, { files: ['-'], stdin: Buffer.from(web) });
    expect(() => init(project, [], true)).toThrow('standard input');
  });
});
