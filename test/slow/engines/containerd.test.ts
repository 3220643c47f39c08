import { describe } from 'vitest';
import { containerdStore, docker, withRegistry } from '../../harness/daemons.js';
import { lacksOwnEngine, useOwnEngine } from '../../support/own-engine.ts';
import { everydayLoop } from './everyday.ts';

describe.skipIf(lacksOwnEngine)('on the containerd store', async () => {
  useOwnEngine(withRegistry(docker(containerdStore)));
  everydayLoop();
  await import('../../engine/engine/calls.test.ts');
  await import('../stack/recreate.test.ts');
});
