// `npm run picture`: makes docs/screen.svg from a real run of the demo project.
import fs from 'node:fs';
import { announce, runScript } from '../test/harness/script.js';
import { runOnScreen } from './on-screen.js';

const size = { columns: 120, rows: 32 };

/** Fills the columns for ports and health. */
const override = `services:
  web:
    ports: ['127.0.0.1::8080']
    healthcheck: { test: 'wget -qO- http://127.0.0.1:8080/', interval: 1s }
`;

await runScript(async () => {
  const { terminal, write } = await runOnScreen('demo', size, { 'compose.override.yaml': override });
  const { terminalSvg } = await import('./terminal-svg.js');
  await terminal.shows(/healthy[\s\S]*job 1 done/);
  write('web/site/index.html', '<h1>Saved and synced</h1>\n');
  await terminal.shows(/200 <h1>Saved and synced/);
  for (const page of ['about', 'blog', 'contact', 'pricing']) write(`web/site/${page}.html`, `<h1>${page}</h1>\n`);
  await terminal.shows(/about\.html/);
  write('worker/config/worker.conf', 'queue=invoices\n');
  await terminal.shows(/invoices: job 1 done/);
  write('web/site/index.html', '<h1>Saved again</h1>\n');
  await terminal.shows(/200 <h1>Saved again/);
  write(
    'api/packages.txt',
    ['logger 3.2', 'router 2.0', 'cache 1.4', 'queue 5.1', 'mailer 0.9', 'auth 2.2', ''].join('\n'),
  );
  await terminal.shows(/installing router/);
  fs.writeFileSync(
    new URL('../docs/screen.svg', import.meta.url),
    terminalSvg(await terminal.text({ colours: true }), size),
  );
  announce('Wrote docs/screen.svg.');
  return 0;
});
