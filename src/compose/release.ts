/** The release of Compose whose model devwatch prints, and whose labels it writes unless Compose 5 is installed. */
export const baseRelease = '2.40.3';

/** The first release of Compose with each change that bears on labels. */
const since = {
  /** `create_host_path` is hashed when it is false, and no longer when it is true. */
  hashesBindOptOut: [5, 0, 0],
  /** A `bind:` block without `create_host_path` has it true. */
  createsBindSource: [5, 0, 2],
  hashesIpamOptions: [5, 2, 0],
  /** The image label names the platform's manifest, where the store keeps manifests. */
  labelsManifest: [5, 4, 0],
};

/** `release` is such as `5.4.0` or `v2.40.3-desktop.1`. One that cannot be read has none of the changes. */
export function releaseHas(release: string | undefined, change: keyof typeof since): boolean {
  const parts = /^v?(\d+)\.(\d+)\.(\d+)/.exec(release ?? '')?.slice(1) ?? ['0'];
  const difference = parts.map((part, index) => Number(part) - (since[change][index] ?? 0)).find(Boolean);
  return (difference ?? 0) >= 0;
}
