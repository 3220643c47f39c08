import fs from 'node:fs';
import path from 'node:path';
import { describe, expect, it } from 'vitest';
import { Folder } from '../../support/folder.ts';
import { load, loadIn, refusal } from './loading.ts';

const image = (name) => `services: {web: {image: "${name}"}}`;

describe('files', () => {
  it.each(['compose.yaml', 'compose.yml', 'docker-compose.yml', 'docker-compose.yaml'])(
    'finds %s and its override from a folder below',
    (name) => {
      const files = { [name]: image('a'), 'docker-compose.override.yaml': image('b'), 'src/deep/file': '' };
      const project = load(files, { cwd: 'src/deep' });
      expect(project.configFiles).toEqual(
        [name, 'docker-compose.override.yaml'].map((file) => path.join(project.dir, file)),
      );
      expect(project.services.web.image).toBe('b');
    },
  );

  it('says which of two files it took', () => {
    const project = load({ 'compose.yml': image('a'), 'docker-compose.yml': image('b') });
    expect(project.notices).toMatchObject([{ message: 'using compose.yml and not docker-compose.yml' }]);
  });

  it('prefers -f to COMPOSE_FILE, and reads no override with either', () => {
    const files = { 'compose.yaml': image('a'), 'compose.override.yaml': image('b'), 'c.yaml': image('c') };
    const env = { COMPOSE_FILE: 'compose.yaml;c.yaml', COMPOSE_PATH_SEPARATOR: ';' };
    expect(load(files, { env }).services.web.image).toBe('c');
    expect(load(files, { env, files: ['compose.yaml'] }).services.web.image).toBe('a');
  });

  it('lets .env name the files, and then reads the .env beside them beneath it', () => {
    const files = {
      '.env': 'COMPOSE_FILE=app/a.yaml\nA=outer',
      'app/.env': 'A=inner\nB=inner',
      'app/a.yaml': image('$A-$B'),
    };
    expect(load(files).services.web.image).toBe('outer-inner');
  });

  it('merges standard input and several documents in order', () => {
    const stdin = Buffer.from(`${image('a')}\n---\nservices: {web: {user: b}}`);
    const project = load({ 'c.yaml': image('c') }, { files: ['-', 'c.yaml'], stdin });
    expect(project.services.web).toMatchObject({ image: 'c', user: 'b' });
  });

  it('counts paths from --project-directory', () => {
    const project = load(
      { 'a.yaml': 'services: {web: {build: .}}', 'app/x': '' },
      { files: ['a.yaml'], projectDirectory: 'app' },
    );
    expect([project.name, project.services.web.build.context]).toEqual(['app', project.dir]);
  });

  it('keeps the link through which the shell reached the project', () => {
    const folder = new Folder({ 'real/compose.yaml': image('a') });
    fs.symlinkSync('real', folder.at('link'));
    expect(loadIn(folder.at('real'), { env: { PWD: folder.at('link') } }).name).toBe('link');
    expect(loadIn(folder.at('real'), { env: { PWD: folder.dir } }).name).toBe('real');
  });

  it('lists every file that could change the model, present or not', () => {
    const project = load({
      'compose.yaml':
        'include: [db/c.yaml]\nservices: {web: {extends: {file: base.yaml, service: web}, env_file: [{path: local.env, required: false}]}}',
      'base.yaml': image('a'),
      'db/c.yaml': 'services: {}',
    });
    const expected = [
      '.env',
      'compose.yaml',
      'compose.override.yaml',
      'base.yaml',
      'db/c.yaml',
      'db/.env',
      'local.env',
    ];
    expect(project.sources.map((file) => path.relative(project.dir, file))).toEqual(expect.arrayContaining(expected));
  });

  it('reads a draft in place of the file', () => {
    const folder = new Folder({ 'compose.yaml': image('saved') });
    const drafts = new Map([[folder.at('compose.yaml'), Buffer.from(image('draft'))]]);
    expect(loadIn(folder.dir, { drafts }).services.web.image).toBe('draft');
  });

  it('says what to do where there is none', () => {
    expect(refusal({})).toMatch(/^no Compose file in .* create compose.yaml, or name the file with -f/);
    expect(refusal({}, { files: ['gone.yaml'] })).toContain('gone.yaml does not exist');
    expect(refusal('# nothing')).toContain('there is nothing in compose.yaml');
  });
});

describe('variables', () => {
  const files = { 'compose.yaml': image('$A'), '.env': 'A=dot', 'one.env': 'A=one', 'two.env': 'A=${A}two' };

  it.each([
    ['dot', {}],
    ['shell', { env: { A: 'shell' } }],
    ['onetwo', { envFiles: ['one.env', 'two.env'] }],
    ['onetwo', { env: { COMPOSE_ENV_FILES: 'one.env,two.env' } }],
    ['one', { env: { COMPOSE_ENV_FILES: 'two.env' }, envFiles: ['one.env'] }],
  ])('are %s with %j', (value, options) => {
    expect(load(files, options).services.web.image).toBe(value);
  });

  it('skip .env where it is disabled or is a folder', () => {
    expect(
      load({ ...files, 'compose.yaml': image('a$A') }, { env: { COMPOSE_DISABLE_ENV_FILE: '1' } }).services.web.image,
    ).toBe('a');
    expect(load({ 'compose.yaml': image('a'), '.env/bin/python': '' }).services.web.image).toBe('a');
  });
});

describe('the name', () => {
  const named = { 'compose.yaml': `name: From.\${WHERE:-File}\n${image('$COMPOSE_PROJECT_NAME')}` };

  it('comes from the flag, the variable, the file or the folder', () => {
    const env = { COMPOSE_PROJECT_NAME: 'variable' };
    expect(load(named, { env, projectName: 'flag' }).name).toBe('flag');
    expect(load(named, { env }).name).toBe('variable');
    expect(load(named).services.web.image).toBe('fromfile');
    expect(load({ '_My App.2/compose.yaml': image('a') }, { cwd: '_My App.2' }).name).toBe('myapp2');
  });

  it('is refused where it was given and is not valid', () => {
    expect(refusal(named, { projectName: 'My App' })).toContain('"My App" is not a valid project name');
  });
});
