import { describe, expect, it } from 'vitest';
import { load, refusal, web, withWeb } from './loading.ts';

describe('YAML', () => {
  it.each([
    ['010', '8'],
    ['0x1F', '31'],
    ['1_000', '1000'],
    ['09', '9'],
    ['1.10', '1.1'],
    ['1000000.0', '1e+06'],
    ['12345678901234567890', '12345678901234567890'],
    ['22:22', '22:22'],
    ['yes', 'yes'],
    ['True', 'true'],
    ['!!str 010', '010'],
    ['2001-01-01', '2001-01-01'],
    ['~', null],
    ['!!secret', ''],
    ['"a \\\n\n    b \\\n    c"', 'a \nb c'],
  ])('reads the scalar %s as %s', (written, value) => {
    expect(web(`environment:\n  A: ${written}`).environment).toEqual({ A: value });
  });

  it.each([
    ['[\n"a",\n"b"\n]', ['a', 'b']],
    ['"a\nb"', ['a', 'b']],
    ['[cat, -]', ['cat', '-']],
    ['[tar, -, x]', ['tar', '-', 'x']],
    ['"a"# comment', ['a']],
    [String.raw`["it\'s", "a\\'b"]`, ["it's", "a\\'b"]],
  ])('accepts %j, as Compose does and the standard does not', (written, command) => {
    expect(web(`command: ${written}\nuser: next`)).toMatchObject({ command, user: 'next' });
  });

  it.each([
    ['|\n        a\n        b', 'a\nb'],
    ['>\n        a\n        b ', 'a b '],
    ['|\n        a\n', 'a\n'],
    ['|\n        a\n    ', 'a\n'],
    ['|\n        a\n          ', 'a\n  '],
    ['|\n        a\n# end', 'a\n'],
  ])('ends the block %j as the file ends', (block, value) => {
    expect(load(`${withWeb('labels:')}      a: ${block}`).services.web.labels).toEqual({ a: value });
  });

  it('keeps a no-break space that starts a continued line, with a notice', () => {
    const project = load(withWeb('command: run\n  \u00a0--fast'));
    expect(project.services.web.command).toEqual(['run', '\u00a0--fast']);
    expect(project.notices).toMatchObject([{ message: expect.stringContaining('no-break space') }]);
  });

  it('accepts an alias as a key with no space before the colon', () => {
    expect(web('user: &who app\nlabels:\n  *who: a\n  b: c').labels).toEqual({ app: 'a', b: 'c' });
  });

  it('lets own keys beat merged ones, and earlier anchors beat later ones', () => {
    const anchors = 'x-a: &a {A: a, B: a, C: a}\nx-b: &b {A: b, B: b}\n';
    expect(load(anchors + withWeb('labels:\n  A: own\n  <<: [*b, *a]')).services.web.labels).toEqual({
      A: 'own',
      B: 'b',
      C: 'a',
    });
  });

  it('keeps names that JavaScript objects treat specially', () => {
    expect(Object.entries(web('environment: [__proto__=a, constructor]').environment)).toEqual([
      ['__proto__', 'a'],
      ['constructor', null],
    ]);
    expect(refusal(withWeb('depends_on: [constructor]'))).toContain('there is no service "constructor"');
  });

  it('points out a misspelt tag', () => {
    expect(load(withWeb('ports: !overide []')).notices).toMatchObject([{ hint: 'did you mean "!override"?' }]);
  });
});

describe('encodings', () => {
  const texts = {
    'compose.yaml': withWeb('env_file: .env\nuser: ${CITY}\ncommand: |\n  déjà\n  vu'),
    '.env': 'CITY=Zürich\nTWO="a\nb"\n',
  };
  const utf16 = (text) => Buffer.from(text, 'utf16le');

  it.each([
    ['a byte-order mark', (text) => `\ufeff${text}`],
    ['CRLF', (text) => text.replaceAll('\n', '\r\n')],
    ['UTF-16', (text) => utf16(`\ufeff${text}`)],
    ['big-endian UTF-16', (text) => utf16(`\ufeff${text}`).swap16()],
    ['unmarked UTF-16', utf16],
  ])('loads files with %s like clean ones', (_, save) => {
    const { services } = load(Object.fromEntries(Object.entries(texts).map(([name, text]) => [name, save(text)])));
    expect(services.web).toMatchObject({ user: 'Zürich', command: ['déjà', 'vu'], environment: { TWO: 'a\nb' } });
  });

  it('refuses another code page in a value, and lets it pass in a comment', () => {
    const latin1 = (text) => ({ 'compose.yaml': Buffer.from(text, 'latin1') });
    expect(refusal(latin1(withWeb('user: josé')))).toMatch(/^compose.yaml:4:14 .*not UTF-8.*save the file as UTF-8/);
    expect(load(latin1(withWeb('user: jose # josé'))).services.web.user).toBe('jose');
  });

  it('names a tab or a no-break space as the cause', () => {
    expect(refusal('services:\n\tweb: {}')).toMatch(/^compose.yaml:2:1 .*a tab/);
    expect(refusal(withWeb('user:\u00a0app'))).toMatch(/^compose.yaml:4:10 .*no-break space/);
    expect(load(withWeb('user: app\u00a0')).notices[0].message).toContain('no-break space');
    expect(load(withWeb('command: |\n  \u00a0a')).notices).toEqual([]);
  });
});

describe('version 1', () => {
  it('is translated, with a notice', () => {
    const project = load(`
web:
  build: app
  dockerfile: dev.Dockerfile
  net: container:db
  log_driver: syslog
  log_opt: {tag: web}
  volumes_from: [db, "backup:ro"]
db:
  image: db
  net: host
  volumes: ["data:/data"]
`);
    expect(project.services.web).toMatchObject({
      build: { context: `${project.dir}/app`, dockerfile: 'dev.Dockerfile' },
      network_mode: 'service:db',
      logging: { driver: 'syslog', options: { tag: 'web' } },
      volumes_from: ['db', 'container:backup:ro'],
    });
    expect(project.services.db.network_mode).toBe('host');
    expect(project.volumes).toEqual({ data: { name: 'data' } });
    expect(project.notices).toMatchObject([{ message: expect.stringContaining('version 1 file') }]);
  });

  it('is not assumed for a misspelt "services"', () => {
    expect(refusal('service:\n  web: {image: a}')).toContain('did you mean "services"?');
  });
});
