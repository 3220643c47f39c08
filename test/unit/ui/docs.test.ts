import fs from 'node:fs';
import { expect, it } from 'vitest';
import { bindings } from '../../../src/ui/screen/keys/bindings.ts';

const read = (file: string) => fs.readFileSync(new URL(`../../../${file}`, import.meta.url), 'utf8');
const sectionOf = (page: string, heading: string) =>
  page.split(/^## /m).find((part) => part.startsWith(`${heading}\n`)) ?? '';

it('documents the keys as the table has them', () => {
  const rows = sectionOf(read('docs/screen.md'), 'Keys').match(/^\| `.*/gm);
  expect(rows?.map((row) => row.replace(/ +/g, ' '))).toEqual(
    bindings.map(({ keys, help }) => `| ${keys.map((key) => `\`${key}\``).join(' ')} | ${help} |`),
  );
});

it('documents every event with each of its fields and values', () => {
  const page = read('docs/events.md');
  const events = [...read('src/events/events.ts').matchAll(/^ {2}type: '(.+)';$([\s\S]*?)^}/gm)];
  expect(events.length).toBeGreaterThan(10);
  for (const [, type, body] of events) {
    const section = sectionOf(page, `\`${type}\``);
    expect(section, type).not.toBe('');
    const code = body.replace(/\/\*\*[\s\S]*?\*\//g, '');
    for (const [word] of code.matchAll(/\w+(?=\??:)|(?<=')[\w+-]+(?=')/g))
      expect(section, type).toContain(`\`${word}\``);
  }
});
