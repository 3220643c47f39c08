import fs from 'node:fs';
import { win32 } from 'node:path';
import { describe, expect, it } from 'vitest';
import { resolveRules } from '../../../src/rules/resolve.ts';
import {
  destinationOf,
  hostPathOf,
  isInDependencyFolder,
  relativeOf,
  relativeToRoot,
} from '../../../src/rules/rule.ts';
import { Folder } from '../../support/folder.ts';
import { load, sync, watching, webProject } from './project.ts';

function ruleOf(extra = {}, files = {}, web = {}) {
  const folder = webProject(files, { ...watching(sync(extra)), ...web });
  return { folder, ...resolveRules(load(folder.dir), 'web').rules[0] };
}

const taken = (rule, ...paths) => paths.filter((path) => rule.takes(path, false));
const entered = (rule, ...paths) => paths.filter((path) => rule.enters(path));

describe('what a rule takes', () => {
  it("leaves out .git and editors' temporary files", () => {
    const clutter = [
      '.git',
      'd/.git/HEAD',
      '.a.js.swp',
      'd/.a.swx',
      '4913',
      'a.js~',
      '.#a',
      '#a#',
      'a___jb_tmp___',
      '.a.kate-swp',
      '.goutputstream-X1Y2Z3',
    ];
    expect(taken(ruleOf(), ...clutter)).toEqual([]);
    expect(entered(ruleOf(), '.git', 'd/.git', '.github')).toEqual(['.github']);
  });

  it('takes real files with similar names', () => {
    const real = [
      '.gitignore',
      'a.git',
      'movie.swf',
      '.movie.swf',
      '.swcrc',
      'a.swp',
      '#1.md',
      '~a',
      'a~/b',
      '4913.jpg',
      '4913/a',
      'a.tmp',
    ];
    expect(taken(ruleOf(), ...real)).toEqual(real);
  });

  it('reads ignore from its own path, and from the project where a pattern starts with that path', () => {
    const rule = ruleOf({ ignore: ['vendor/', './src/tmp', 'src/*.log', '!src/keep.log', 'src'] });
    expect(taken(rule, 'vendor/a', 'd/vendor/a', 'tmp/a', 'a.log', 'keep.log', 'a', 'src/a')).toEqual([
      'd/vendor/a',
      'keep.log',
      'a',
    ]);
  });

  it('takes only included files, and no folder for its own sake', () => {
    const rule = ruleOf({ include: ['lib/**/*.js', './src/a.txt'], ignore: ['lib/old'] });
    expect(taken(rule, 'lib/d/a.js', 'lib/a.md', 'lib/old/a.js', 'a.txt', 'b.js')).toEqual(['lib/d/a.js', 'a.txt']);
    expect(entered(rule, '', 'lib/d', 'lib/old', 'docs')).toEqual(['', 'lib/d']);
    expect([rule.takes('lib', true), ruleOf().takes('lib', true)]).toEqual([false, true]);
  });

  it('names the place of a bad pattern', () => {
    expect(() => ruleOf({ ignore: ['a', 'b['] })).toThrow(
      expect.objectContaining({ place: 'compose.yaml:13:8', exitCode: 2 }),
    );
  });
});

describe('.dockerignore', () => {
  it('counts from the build context', () => {
    const rule = ruleOf({}, { '.dockerignore': '*\n!src\nsrc/secret\n' });
    expect(taken(rule, 'a', 'secret')).toEqual(['a']);
  });

  it('has no say outside the context', () => {
    const rule = ruleOf({ path: '.' }, { 'api/.dockerignore': '*' }, { build: './api' });
    expect(taken(rule, 'a', 'api/a', 'apis/a')).toEqual(['a', 'apis/a']);
    expect(taken(ruleOf({}, { '.dockerignore': '*' }, { build: undefined, image: 'x' }), 'a')).toEqual(['a']);
  });

  it("gives way to the Dockerfile's own", () => {
    const files = { '.dockerignore': 'src/a', 'ci/Dev.dockerignore': 'src/b' };
    expect(taken(ruleOf({}, files, { build: { dockerfile: 'ci/Dev' } }), 'a', 'b')).toEqual(['a']);
  });

  it('is read again after an edit', () => {
    const { folder } = ruleOf({}, { '.dockerignore': 'src/a' });
    folder.write('.dockerignore', 'src/b');
    expect(taken(resolveRules(load(folder.dir), 'web').rules[0], 'a', 'b')).toEqual(['a']);
  });

  it('is listed as a source before it exists', () => {
    const { folder } = ruleOf();
    expect(resolveRules(load(folder.dir), 'web').sources).toEqual([
      folder.at('Dockerfile.dockerignore'),
      folder.at('.dockerignore'),
    ]);
  });

  it('gives way to a rule that names one file, until that is a folder', () => {
    const rule = ruleOf({ path: './local' }, { '.dockerignore': 'local' });
    expect([rule.takes('', false), rule.takes('', true), rule.enters('')]).toEqual([true, false, false]);
  });

  it.each([
    Buffer.from('\uFEFFsrc/é\r\nsrc/b\r\n'),
    Buffer.from('\uFEFFsrc/é\r\nsrc/b\r\n', 'utf16le'),
    Buffer.from('\uFEFFsrc/é\nsrc/b', 'utf16le').swap16(),
  ])('loads with a byte-order mark, UTF-16 or CRLF (%#)', (bytes) => {
    expect(taken(ruleOf({}, { '.dockerignore': bytes }), 'é', 'b', 'c')).toEqual(['c']);
  });
});

describe("a rule's path", () => {
  it('may be a glob, mapped from its fixed prefix', () => {
    const rule = ruleOf({ path: './config/*.{yaml,yml}' });
    expect(rule.root).toBe(rule.folder.at('config'));
    expect(taken(rule, 'a.yaml', 'a.yml', 'a.txt', 'd/a.yaml')).toEqual(['a.yaml', 'a.yml']);
    expect(entered(ruleOf({ path: './apps/*/src' }), 'a', 'a/src/d', 'a/node_modules')).toEqual(['a', 'a/src/d']);
  });

  it.each([
    ['app/[id]', { 'app/[id]/a': '', 'app/i': '' }, 'app/[id]'],
    ['app/[id]', {}, 'app/[id]'],
    ['app/[[...slug]]', {}, 'app/[[...slug]]'],
    ['app/[id]/*.tsx', { 'app/[id]/a': '' }, 'app/[id]'],
    ['a*b', { 'a*b': '' }, 'a*b'],
    ['conf/[ab].ini', { 'conf/a.ini': '' }, 'conf'],
    ['conf/[0-9].ini', {}, 'conf'],
  ])('%s with %j starts at %s', (path, files, root) => {
    const rule = ruleOf({ path }, files);
    expect(rule.root).toBe(rule.folder.at(root));
  });

  it('is followed through links, even to what is not there yet', () => {
    const folder = webProject(
      { '.dockerignore': 'real/secret', 'real/a': '' },
      watching(sync(), sync({ path: './later/d' })),
    );
    const outside = new Folder();
    fs.symlinkSync('real', folder.at('src'));
    fs.symlinkSync('out', folder.at('later'));
    fs.symlinkSync(folder.dir, outside.at('project'));
    const { rules } = resolveRules(load(outside.at('project')), 'web');
    expect(rules.map(({ root }) => root)).toEqual([folder.at('real'), folder.at('out/d')]);
    expect(taken(rules[0], 'a', 'secret')).toEqual(['a']);
  });
});

describe('destinations', () => {
  it.each([
    ['/app/src', 'd/a', false, '/app/src/d/a'],
    ['/app/', 'a', false, '/app/a'],
    ['/app/', '', true, '/app'],
    ['/', 'a', false, '/a'],
    ['app//x/../y', 'a', false, '/app/y/a'],
    ['/etc/a.conf', '', false, '/etc/a.conf'],
    ['/etc/', '', false, '/etc/src'],
  ])('under %s, %j (a folder: %s) is %s, and back', (target, relative, isFolder, destination) => {
    const rule = ruleOf({ target });
    expect(destinationOf(rule, relative, isFolder)).toBe(destination);
    expect(relativeOf(rule, destination, relative === '' && !isFolder)).toBe(relative);
  });

  it('knows what lies outside', () => {
    const rule = ruleOf();
    expect([relativeOf(rule, '/app/src2/a'), relativeToRoot(rule, `${rule.root}2/a`)]).toEqual([undefined, undefined]);
    expect(relativeToRoot(rule, hostPathOf(rule, 'back\\slash/a'))).toBe('back\\slash/a');
  });

  it('knows dependency folders', () => {
    const paths = ['node_modules', 'a/.venv/b', 'node_modules.md', 'my_node_modules/a'];
    expect(paths.filter(isInDependencyFolder)).toEqual(['node_modules', 'a/.venv/b']);
  });
});

describe('on Windows', () => {
  const host = {
    path: win32,
    kindOf: () => undefined,
    realPath: (file) => file,
    namesIn: () => [],
    read: (file) => (file === 'C:\\p\\.dockerignore' ? Buffer.from('src\\bin\\Debug\r\n') : undefined),
  };
  const watch = [sync({ path: 'C:\\p\\src', ignore: ['.\\src\\tmp\\'] }), sync({ path: 'D:\\conf\\*\\a.ini' })];
  const project = {
    dir: 'C:\\p',
    services: { web: { build: { context: 'C:\\p' }, develop: { watch } } },
    placeOf: () => undefined,
  };
  const [rule, glob] = resolveRules(project, 'web', host).rules;

  it('reads backslashes in patterns as separators', () => {
    expect(taken(rule, 'bin/Debug/a', 'bin/a', 'tmp/a')).toEqual(['bin/a']);
  });

  it('splits a glob on another drive', () => {
    expect([glob.root, ...taken(glob, 'x/a.ini', 'a.ini')]).toEqual(['D:\\conf', 'x/a.ini']);
  });

  it('maps host paths whatever the case of the root', () => {
    expect(hostPathOf(rule, 'd/A.js', win32)).toBe('C:\\p\\src\\d\\A.js');
    expect(relativeToRoot(rule, 'c:\\P\\src\\d\\A.js', win32)).toBe('d/A.js');
    expect(relativeToRoot(rule, 'D:\\p\\src\\a', win32)).toBeUndefined();
  });
});
