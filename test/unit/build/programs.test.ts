import fs from 'node:fs';
import { expect, it } from 'vitest';
import { credentialsFor } from '../../../src/build/credentials.ts';
import { commandLineOf, findProgram } from '../../../src/host/programs.ts';
import { releaseToMatch } from '../../../src/stack/spec/installed-compose.ts';
import { Folder } from '../../support/folder.ts';

function install(folder: Folder, name: string, script: string) {
  folder.write(name, `#!/bin/sh\n${script}\n`);
  fs.chmodSync(folder.at(name), 0o755);
}

it('finds a .cmd helper on Windows, and starts it through cmd', () => {
  const folder = new Folder();
  install(folder, 'docker-credential-gcloud.cmd', '');
  const env = { Path: `/none;"${folder.dir}"`, ComSpec: 'cmd.exe' };
  const file = findProgram('docker-credential-gcloud', env, 'windows');
  expect(file).toBe(folder.at('docker-credential-gcloud.cmd'));
  expect(commandLineOf(file, 'get', env)).toMatchObject({
    file: 'cmd.exe',
    args: ['/d', '/s', '/c', `""${file}" get"`],
  });
});

it('takes a login from DOCKER_AUTH_CONFIG before the file, and for its own registry only', async () => {
  const auths = (login: string, ...hosts: string[]) =>
    JSON.stringify({ auths: Object.fromEntries(hosts.map((host) => [host, { auth: btoa(login) }])) });
  const config = new Folder({ 'config.json': auths('file:a', 'one.test', 'two.test', 'https://index.docker.io/v1/') });
  const env = { DOCKER_CONFIG: config.dir, DOCKER_AUTH_CONFIG: auths('variable:b', 'one.test') };
  const found = await Promise.all(
    ['one.test', 'two.test', 'three.test', 'dhi.io'].map((host) => credentialsFor(env, host)),
  );
  expect(found.map((login) => login?.username)).toEqual(['variable', 'file', undefined, 'file']);
});

it('asks the installed Compose for its release once, and again when it has been replaced', async () => {
  const home = new Folder();
  const release = () => releaseToMatch({ HOME: home.dir, PATH: home.dir });
  install(home, 'docker', `echo >> ${home.at('asked')}; echo 5.4.0`);
  expect([await release(), await release(), home.read('asked')]).toEqual(['5.4.0', '5.4.0', '\n']);
  install(home, 'docker', 'echo 2.26.1');
  expect(await release()).toBe('2.40.3');
});
