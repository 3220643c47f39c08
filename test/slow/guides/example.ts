import fs from 'node:fs';
import { expect } from 'vitest';
import { parse } from 'yaml';
import { Sandbox } from '../../support/sandbox.ts';

/** The names of the images from test/harness that stand in for the official ones. */
export interface Images {
  runtimes?: string;
  go?: string;
}

/** Makes Debian's php-fpm and nginx listen and read their settings where the official images do. */
const phpFpm = `RUN sed -i 's|^listen = .*|listen = 9000|' /etc/php/8.4/fpm/pool.d/www.conf && mkdir -p /run/php
ENV PHP_INI_SCAN_DIR=/usr/local/etc/php/conf.d
CMD ["php-fpm8.4", "--nodaemonize"]`;
const nginx = `RUN rm /etc/nginx/sites-enabled/default
CMD ["nginx", "-g", "daemon off;"]`;

/** The tests reach no registry. So base images are replaced, and installs use the packages that those hold. */
function offline(dockerfile: string, { runtimes, go }: Images) {
  return dockerfile
    .replace(/^FROM golang:\S+/gm, `FROM ${go}`)
    .replace(/^FROM (node|python):\S+/gm, `FROM ${runtimes}`)
    .replace(/^FROM php:\S+(.*)/gm, `FROM ${runtimes}$1\n${phpFpm}`)
    .replace(/^FROM nginx:\S+(.*)/gm, `FROM ${runtimes}$1\n${nginx}`)
    .replace(/^RUN npm install$/gm, 'RUN npm pkg delete devDependencies && npm install --offline --no-audit')
    .replace(/^RUN pip install .*/gm, 'RUN python -c "import django, flask, gunicorn"');
}

/** A copy of a guide's example project from fixtures/guides, which publishes no ports. */
export class Example extends Sandbox {
  constructor(guide: string, images: Images = {}) {
    super();
    fs.cpSync(new URL(`../../../fixtures/guides/${guide}`, import.meta.url), this.dir, { recursive: true });
    for (const file of fs.readdirSync(this.dir, { recursive: true, encoding: 'utf8' })) {
      if (file.endsWith('Dockerfile')) this.write(file, offline(this.read(file), images));
    }
    const services = Object.keys(parse(this.read('compose.yaml')).services);
    const overrides = services.map((name) => `  ${name}: { ports: !reset [] }\n`);
    this.write('compose.override.yaml', `services:\n${overrides.join('')}`);
  }

  edit(file: string, from: string, to: string) {
    expect(this.read(file)).toContain(from);
    this.write(file, this.read(file).replace(from, to));
  }

  /** Waits until the answer to a request, with its headers, contains `text`. */
  answers(service: string, address: string, text: string) {
    const answer = () => this.shell(`curl -sim5 127.0.0.1:${address}`, service);
    return expect.poll(answer, { interval: 250, message: `${service}:${address}` }).toContain(text);
  }

  /** Runs a command line as the guide shows it, expects it to succeed, and returns all that it printed. */
  async type(line: string) {
    const [, ...args] = line.split(' ');
    const { code, stdout, stderr } = await this.devwatch(...args);
    expect(code, `${line}\n${stdout}${stderr}`).toBe(0);
    return stdout + stderr;
  }
}
