import fs from 'node:fs';
import { expect, it } from 'vitest';
import { commandList, commandNames } from '../../../src/cli/command-list.ts';
import { commandReference } from '../../../tools/command-reference.js';

it('has a command reference that is up to date; `npm run docs:commands` rewrites it', async () => {
  await expect(await commandReference()).toMatchFileSnapshot('../../../docs/command-reference.md');
});

it('lists every file in the commands folder, and gives each command an example of its own', async () => {
  expect(fs.readdirSync('src/cli/commands').sort()).toEqual(commandNames.map((name) => `${name}.ts`).sort());
  for (const { name, importFile } of commandList) {
    const [[line]] = (await importFile()).definition.examples;
    expect(line).toContain(name === 'watch' ? 'devwatch' : `devwatch ${name}`);
  }
});
