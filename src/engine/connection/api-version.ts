import { EngineError } from '../engine.ts';

/** The minor versions of Engine API 1 that devwatch speaks: those of Docker 20.10 to 28. */
const oldest = 41;
const newest = 51;

/** The newest API version that both sides know. Later engines go on serving older versions. */
export function negotiate(offered: string, address: string): string {
  const [major = 0, minor = 0] = offered.split('.').map(Number);
  if (major > 1) return `1.${newest}`;
  if (major === 1 && minor >= oldest) return `1.${Math.min(minor, newest)}`;
  throw new EngineError(`the Docker engine at ${address} is too old: its API is ${offered}`, undefined, {
    hint: `upgrade to Docker 20.10 or later (API 1.${oldest})`,
  });
}
