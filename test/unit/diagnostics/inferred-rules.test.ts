import { describe, expect, it } from 'vitest';
import { withInferredRules } from '../../../src/auto/auto.ts';
import { explainPath } from '../../../src/diagnostics/explain.ts';
import { ruleWarnings } from '../../../src/diagnostics/warnings.ts';
import { load, sync, watching, webProject } from '../rules/project.ts';

const python =
  'FROM python\nWORKDIR /app\nCOPY requirements.txt .\nRUN pip install -r requirements.txt\nCOPY api api\nCMD gunicorn a:app';

function auto(dockerfile, web = {}, files = {}) {
  const folder = webProject({ Dockerfile: dockerfile, ...files }, web, [
    'requirements.txt',
    'package.json',
    'api/a.py',
  ]);
  return withInferredRules(load(folder.dir), { XDG_STATE_HOME: folder.dir });
}

const explain = (project, file, facts?) => explainPath(project, file, project.dir, facts).join('\n');

it('says at start what each inferred rule does, and why', () => {
  expect(ruleWarnings(auto(python)).map(({ service, message }) => `${service}: ${message}`)).toEqual([
    'web: restart when a file in ./api changes, because gunicorn has no reloader',
    'web: rebuild when ./requirements.txt or ./Dockerfile changes, because the image is built from it',
  ]);
});

describe('explain', () => {
  it('gives the reason for an inferred rule, and what it could not check', () => {
    const said = explain(auto(python), 'api/a.py');
    expect(said).toContain('because gunicorn has no reloader\n    rule: sync+restart api, from --auto');
    expect(said).toMatch(/not checked.*whether the running process has a reloader/);
  });

  it('cites no line of the Compose file for an inferred pattern', () => {
    const said = explain(auto(python, {}, { '.gitignore': '*.tmp' }), 'api/a.tmp');
    expect(said).toContain('web: not taken: Git ignores it');
    expect(said).not.toContain('compose.yaml');
  });

  it.each([
    [{}, {}, 'the whole container, which is the default'],
    [{}, { isSwarm: true }, 'the process alone, which is the default on a Swarm'],
    [{ 'x-restart': 'process' }, {}, 'the process alone, because of x-restart: process (not checked'],
    [{ 'x-restart': 'process', command: '/init' }, {}, 'the whole container, because its command, /init, must be'],
    [{ 'x-restart': 'process' }, { services: { web: { isAdopted: true } } }, 'created without the supervisor'],
  ])('says which kind of restart %j gets with %j', (web, facts, words) => {
    const project = auto(python, { ...web, ...watching(sync({ action: 'sync+restart' })) });
    expect(explain(project, 'src/a.py', facts)).toContain(words);
  });

  it('shows the command that runs before a restart', () => {
    const project = auto(python, watching(sync({ action: 'sync+restart', 'x-before-restart': 'make' })));
    expect(explain(project, 'src/a.py')).toContain('then run: make\n    then restart the container');
  });
});

describe('a bind mount that hides installed packages', () => {
  const node = 'FROM node\nWORKDIR /app\nCOPY package.json .\nRUN npm ci\nCMD node a.js';
  const warnings = (web, files?) => ruleWarnings(auto(node, web, files)).filter(({ level }) => level === 'warning');

  it('gets a warning with the line that fixes it', () => {
    expect(warnings({ volumes: ['.:/app'] })).toMatchObject([
      {
        place: expect.stringMatching(/^compose.yaml:/),
        hint: 'add this line to the volumes of web:  - /app/node_modules',
      },
    ]);
  });

  it('gets none where a volume keeps them, the command installs them, or they are elsewhere', () => {
    expect(warnings({ volumes: ['.:/app', '/app/node_modules'] })).toEqual([]);
    expect(warnings({ volumes: ['.:/app'], command: 'sh -c "npm install && node a.js"' })).toEqual([]);
    expect(warnings({ volumes: ['./api:/app/api'] })).toEqual([]);
  });
});
