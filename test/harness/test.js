// `npm test`: sets everything up, then hands its arguments to vitest.
import { spawn } from 'node:child_process';
import path from 'node:path';
import { checkout } from '../../tools/dependencies.js';
import { prepareCheckout } from './checkout.js';
import { ensureDebianRoot, findOnPath, installCommands, isRootOnDebian } from './debian.js';
import { howToGetAnEngine, provideClient, provideEngine } from './provide.js';
import { runScript, supervise } from './script.js';

const tools = { tmux: 'tmux', ssh: 'openssh-client', openssl: 'openssl', git: 'git' };

/** Why the engine tests cannot run, or `undefined` once they can. */
async function setUpEngineTests(isSlow) {
  if (!(await provideEngine({ local: true }))) return `There is no Docker engine.\n${howToGetAnEngine}`;
  if (!provideClient()) return 'They need the docker command with its Compose and buildx plugins.';
  if (isRootOnDebian) {
    installCommands(tools);
    // Some tests start an engine or an sshd of their own, and could not install one within their time limit.
    ensureDebianRoot();
  }
  // Outside the slow suite, the few tests that need one of these tools skip themselves.
  if (!isSlow) return undefined;
  const missing = Object.keys(tools).filter((command) => !findOnPath(command));
  return missing.length > 0 ? `They need ${missing.join(', ')}.` : undefined;
}

function vitest(args) {
  const program = path.join(checkout, 'node_modules/vitest/vitest.mjs');
  return supervise(spawn(process.execPath, [program, 'run', ...args], { cwd: checkout, stdio: 'inherit' }));
}

await runScript(async () => {
  const args = process.argv.slice(2);
  prepareCheckout();
  const paths = args.filter((arg) => arg.startsWith('test/'));
  const onlyUnit = paths.length > 0 && paths.every((each) => each.startsWith('test/unit'));
  const obstacle = onlyUnit ? undefined : await setUpEngineTests(args.includes('slow'));
  if (!obstacle) return vitest(args);
  if (process.env.CI) throw new Error(`CI is set, and the engine tests cannot run. ${obstacle}`);

  const code = await vitest(['--exclude', 'test/{engine,slow}/**', ...args]);
  const rule = '!'.repeat(80);
  console.error(`\n${rule}\nTHE ENGINE TESTS WERE SKIPPED. ${obstacle}\n${rule}`);
  return code;
});
