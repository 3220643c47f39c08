import fs from 'node:fs';
import path from 'node:path';
import { fileURLToPath } from 'node:url';
import { describe, expect, it } from 'vitest';
import { parse, stringify } from 'yaml';
import { commandNames } from '../../../src/cli/command-list.ts';
import { createProgram } from '../../../src/cli/program.ts';
import { load } from '../compose/loading.ts';

const root = fileURLToPath(new URL('../../..', import.meta.url));
const read = (file: string) => fs.readFileSync(path.join(root, file), 'utf8').replaceAll('\r\n', '\n');
const inDocs = fs.readdirSync(path.join(root, 'docs'), { recursive: true, encoding: 'utf8' });
const pages = [...fs.readdirSync(root), ...inDocs.map((file) => `docs/${file.replaceAll('\\', '/')}`)].filter((file) =>
  file.endsWith('.md'),
);

const fence = /^( *)```(\w*)(?: title="(.+)")?\n([\s\S]*?)^\1```$/gm;
const proseOf = (page: string) => read(page).replace(fence, '');
const blocksOf = (page: string) =>
  [...read(page).matchAll(fence)].map(([, , language, title, text]) => ({ language, title, text }));

/** The anchors that GitHub gives to a page's headings. */
function anchorsOf(page: string) {
  return [...proseOf(page).matchAll(/^#+ (.+)/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\p{L}\d _-]/gu, '')
      .replaceAll(' ', '-'),
  );
}

function linksOf(page: string) {
  const prose = proseOf(page).replace(/`[^`\n]*`/g, 'code');
  return [...prose.matchAll(/\]\((?!\w+:)([^)#]*)#?([^)]*)\)/g)].map(([link, file, anchor]) => ({
    link,
    anchor,
    target: file === '' ? page : path.posix.join(path.posix.dirname(page), file),
  }));
}

/** An example may be a whole file, its top-level extensions, a service's attributes, or a list of watch rules. */
function asComposeFile(example: string) {
  const data = parse(example, { logLevel: 'error' });
  if (data.services || data['x-devwatch']) return example;
  return stringify({ services: { web: Array.isArray(data) ? { develop: { watch: data } } : data } });
}

/** The example project that a page shows. */
function fixtureOf(page: string) {
  return /`(fixtures\/guides\/[\w-]+)`/.exec(read(page))?.[1];
}

describe.each(pages)('%s', (page) => {
  it('links only to files and headings that exist', () => {
    const isBroken = ({ target, anchor }) =>
      !fs.existsSync(path.join(root, target)) || (anchor !== '' && !anchorsOf(target).includes(anchor));
    expect(
      linksOf(page)
        .filter(isBroken)
        .map(({ link }) => link),
    ).toEqual([]);
  });

  const examples = blocksOf(page).filter(({ language }) => language === 'yaml');
  it.each(examples.map(({ text }) => text))('has a Compose example that loads (%#)', (example) => {
    const override = asComposeFile(example);
    const names = Object.keys(parse(override, { logLevel: 'error' }).services ?? { web: {} });
    const base = stringify({ services: Object.fromEntries(names.map((name) => [name, { build: '.' }])) });
    const project = load({ 'compose.yaml': base, 'compose.override.yaml': override }, { profiles: ['*'] });
    expect(Object.keys(project.services).sort()).toEqual(names.sort());
  });

  it.each(blocksOf(page).filter(({ title }) => title))(
    'shows $title as its example project has it',
    ({ title, text }) => {
      expect(text).toBe(read(`${fixtureOf(page)}/${title}`));
    },
  );
});

it('reaches every page from the README', () => {
  const reached = new Set(['README.md']);
  for (const page of reached) for (const { target } of linksOf(page)) if (pages.includes(target)) reached.add(target);
  expect(pages.filter((page) => !reached.has(page))).toEqual([]);
});

it('shows each example project in a guide', () => {
  const projects = fs.readdirSync(path.join(root, 'fixtures/guides')).map((name) => `fixtures/guides/${name}`);
  expect(pages.map(fixtureOf)).toEqual(expect.arrayContaining(projects));
});

it('names only flags that the command has', async () => {
  const program = await createProgram();
  const unknownFlags = (line: string) => {
    const words = line.replace(/ (#|\|).*/, '').split(/ +/);
    const name = words.find((word) => commandNames.includes(word)) ?? 'watch';
    const command = program.commands.find((each) => each.name() === name);
    const options = [program, command, ...(command?.commands ?? [])].flatMap((each) => each?.options ?? []);
    // After exec and run, the words from the service's name on belong to the container's command.
    const service = ['exec', 'run'].includes(name)
      ? words.findIndex((word) => /^(?!exec$|run$|devwatch$)[a-z]/.test(word))
      : -1;
    return words
      .slice(0, service < 0 ? undefined : service)
      .filter((word) => /^--\w/.test(word) && word !== '--help')
      .filter((word) => !options.some(({ long }) => long === word.replace(/=.*/, '')));
  };
  const lines = pages.flatMap((page) => read(page).match(/(?<=^|^\$ |`)devwatch [-a-z][^`\n]*/gm) ?? []);
  expect(lines.filter((line) => unknownFlags(line).length > 0)).toEqual([]);
});
