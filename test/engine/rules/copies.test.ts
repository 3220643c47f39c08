import { execFile } from 'node:child_process';
import fs from 'node:fs';
import { promisify } from 'node:util';
import { expect, it } from 'vitest';
import { Recipe } from '../../../src/rules/recipe.ts';
import { Folder } from '../../support/folder.ts';
import { load, webProject } from '../../unit/rules/project.ts';

const Dockerfile = `ARG BASE=scratch
ARG TOP=/top
FROM $BASE AS Base
ARG TOP
ARG NAME=default EMPTY
ENV HOME_DIR="$TOP/my home" LATE=\${HOME_DIR:-unset}
ENV OLD /old form
WORKDIR $HOME_DIR
WORKDIR \${NAME}\${EMPTY:+x}
copy --chmod=644 --link package*.json \\
  # a comment
  .env ./

FROM scratch AS builder
COPY . /work
COPY src/a.js /work/renamed.js

FROM scratch
COPY --from=1 /work/src/lib /work/*.js /middle/

FROM base AS final
COPY ["with space", "$OLD/\${EMPTY:-fallback}"]
COPY src /$LATE
COPY src/*/ /flat/
ADD ./src/a.js /unset
COPY /src/a.js ../up.js
COPY link /linked
COPY --from=2 /middle /chained
COPY --from=extra e.txt '/$quoted/'
COPY <<EOF /heredoc
COPY src /never
EOF

FROM scratch
COPY . /unused
`;

it('knows where a real build puts each file', async () => {
  const names = [
    'package.json',
    'package-lock.json',
    '.env',
    'with space/w',
    'src/a.js',
    'src/lib/d/b.js',
    'src/secret',
    'extra/e.txt',
  ];
  const build = { context: '.', target: 'final', args: { NAME: 'given' }, additional_contexts: { extra: './extra' } };
  const folder = webProject({ Dockerfile, '.dockerignore': 'src/secret' }, { build });
  for (const name of names) folder.write(name, name);
  fs.symlinkSync('src/lib', folder.at('link'));
  const out = new Folder();
  const flags = ['--target', 'final', '--build-arg', 'NAME=given', '--build-context', `extra=${folder.at('extra')}`];
  await promisify(execFile)('docker', ['build', '-q', ...flags, '--output', out.dir, folder.dir]);

  const built = fs
    .readdirSync(out.dir, { recursive: true, encoding: 'utf8' })
    .filter((file) => file !== 'heredoc' && fs.statSync(out.at(file)).isFile())
    .map((file) => `${out.read(file)} -> /${file}`);
  const recipe = Recipe.of(load(folder.dir), 'web');
  const traced = names.flatMap((name) =>
    recipe.landingsOf(folder.at(name), false).flatMap(({ path, likely }) => (likely ? [`${name} -> ${path}`] : [])),
  );
  expect(traced.sort()).toEqual(built.sort());
});
