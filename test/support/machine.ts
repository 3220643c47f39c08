// Conditions for `skipIf`, so that the tests ask for no more than Node and Docker. In CI nothing is skipped.
import { findOnPath } from '../harness/debian.js';

export const lacksTmux = !findOnPath('tmux') && !process.env.CI;

/** For a test that reads /proc, or that runs a container's shell script on the host. */
export const lacksLinux = process.platform !== 'linux';
