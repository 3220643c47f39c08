import { expect, it } from 'vitest';
import { imageViewOf } from '../../../src/rules/image-view.ts';
import { load, webProject } from './project.ts';

function viewOf(dockerfile, build = {}, files = {}) {
  const folder = webProject({ Dockerfile: dockerfile, ...files }, { build: { context: '.', ...build } });
  const view = imageViewOf(load(folder.dir), 'web');
  return {
    inContext: (file) => view.inContext(folder.at(file)),
    mayRewrite: (file, to) => view.mayRewrite(folder.at(file), to),
    copies: (file, to) => view.copies(folder.at(file), to),
  };
}

it.each([
  ['a byte-order mark and CRLF', '\uFEFFFROM busybox\r\nCOPY \\\r\n src /app\r\n'],
  ['comments among its flags and words', 'FROM busybox\nCOPY --link \\\n # a\n --chown=1 \\\n\n src \\\n # b c\n /app'],
  ['another escape character', '# escape=`\nFROM busybox\nCOPY `\n src /app'],
  ['a stage that comes later', 'FROM busybox AS a\nCOPY --from=b /x /app\nFROM busybox AS b\nCOPY src /x\nFROM a'],
  ['an absolute path in an unknown image', 'FROM example/base\nCOPY src /app'],
])('follows a copy with %s', (_, dockerfile) => {
  expect(viewOf(dockerfile).copies('src/a', '/app/a')).toBe(true);
});

it.each([
  ['the working directory of an unknown image', 'FROM example/base\nCOPY src app'],
  ['a variable of the base image', 'FROM busybox\nCOPY src $PREFIX/app'],
  ['a stage that is not used', 'FROM busybox\nCOPY src /app\nFROM busybox'],
  ['a copy from an image', 'FROM busybox\nCOPY --from=nginx src /app'],
  ['a heredoc', 'FROM busybox\nRUN cat <<EOF\nCOPY src /app\nEOF'],
  ['ONBUILD', 'FROM busybox\nONBUILD COPY src /app'],
  ['a mount', 'FROM busybox\nRUN --mount=source=src,target=/app true'],
  ['stages in a cycle', 'FROM busybox AS a\nCOPY --from=b / /\nFROM busybox AS b\nCOPY --from=a / /'],
  ['a bad wildcard', 'FROM busybox\nCOPY src[ /app'],
  ['nonsense', 'COPY\nFROM\nCOPY [\nENV\nARG\nWORKDIR ${'],
])('proves nothing from %s', (_, dockerfile) => {
  expect(viewOf(dockerfile).copies('src/a', '/app/a')).toBe(false);
});

it('does not take an unpacked archive for a copy', () => {
  expect(viewOf('FROM busybox\nADD a.tar.gz /app/').copies('a.tar.gz', '/app/a.tar.gz')).toBe(false);
});

it('reads an inline Dockerfile', () => {
  expect(viewOf('', { dockerfile_inline: 'FROM busybox\nCOPY src /app' }).copies('src/a', '/app/a')).toBe(true);
});

it('keeps ignored and outside files out of the context', () => {
  const view = viewOf('FROM busybox\nCOPY . /', {}, { '.dockerignore': 'b' });
  expect(['a', 'b', '../a'].filter(view.inContext)).toEqual(['a']);
  expect(view.copies('b', '/b')).toBe(false);
});

it.each([{ build: undefined, image: 'x' }, { build: 'https://example.test/a.git' }])('has no view of %j', (web) => {
  expect(imageViewOf(load(webProject({}, web).dir), 'web')).toBeUndefined();
});

it('follows --parents and --exclude', () => {
  const view = viewOf('FROM busybox\nCOPY --parents a/./**/*.json /p/\nCOPY --exclude=*.md --exclude=old src /e');
  expect(view.copies('a/b/c/d.json', '/p/b/c/d.json')).toBe(true);
  expect(['a.js', 'a.md', 'old/a.js'].filter((file) => view.copies(`src/${file}`, `/e/${file}`))).toEqual(['a.js']);
});

it.each([
  ['RUN true\nCOPY src /app\nCOPY other /opt/', false],
  ['COPY src /app\nRUN true', true],
  ['COPY --chmod=755 src /app', true],
  ['COPY src /app\nCOPY other /app/a', true],
  ['COPY src /app\nRUN true\nFROM busybox\nCOPY --from=0 /app /app', true],
])('says whether the steps %j could rewrite a copied file', (steps, expected) => {
  expect(viewOf(`FROM busybox\n${steps}`).mayRewrite('src/a', '/app/a')).toBe(expected);
});
