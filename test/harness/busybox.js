import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { buffer, text } from 'node:stream/consumers';
import { debianRoot } from './debian.js';

/** Makes busybox:latest from Debian's static binary, for an engine that reaches no registry. */
export async function importBusybox(engine) {
  const binary = path.join(debianRoot, 'usr/bin/busybox');
  const pack = (await import('tar-stream')).default.pack();
  for (const [name, mode] of Object.entries({ bin: 0o755, etc: 0o755, root: 0o700, tmp: 0o1777 })) {
    pack.entry({ name, mode, type: 'directory' });
  }
  pack.entry({ name: 'bin/busybox', mode: 0o755 }, fs.readFileSync(binary));
  for (const applet of execFileSync(binary, ['--list'], { encoding: 'utf8' }).trim().split('\n')) {
    if (applet !== 'busybox') pack.entry({ name: `bin/${applet}`, type: 'symlink', linkname: 'busybox' });
  }
  pack.entry({ name: 'etc/passwd' }, 'root:x:0:0:root:/root:/bin/sh\nnobody:x:65534:65534:nobody:/:/bin/false\n');
  pack.entry({ name: 'etc/group' }, 'root:x:0:\nnogroup:x:65534:\n');
  pack.finalize();

  const query = { fromSrc: '-', repo: 'busybox', tag: 'latest', changes: 'CMD ["sh"]' };
  const reply = await engine.raw.request({ method: 'POST', path: '/images/create', query, body: await buffer(pack) });
  const said = await text(reply.body);
  if (!(await engine.images.inspect('busybox:latest'))) throw new Error(`Could not import busybox: ${said}`);
}
