// Runs after `npm ci`, before `npm pack`, and in npm's own clone during an install from git.
import { ensureDependencies } from './dependencies.js';

// With --global, npm's install in that clone is global too, and leaves the clone without its dependencies.
ensureDependencies();
await import('./bundle.js');
