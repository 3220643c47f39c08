import { beforeAll, describe } from 'vitest';
import { nodeBuild } from '../../harness/node-builds.js';
import { lacksOwnEngine } from '../../support/own-engine.ts';
import { mainJob } from '../engines/everyday.ts';

describe.skipIf(lacksOwnEngine).each([22, 24])('on Node %i', (major) => {
  let node = '';
  beforeAll(() => {
    node = nodeBuild('linux', major);
  });
  mainJob((box) => {
    box.node = node;
  });
});
