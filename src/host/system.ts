/** The operating systems that devwatch tells apart. Any other Unix counts as Linux. */
export type System = 'linux' | 'macos' | 'windows';

export function systemOf(platform: NodeJS.Platform): System {
  if (platform === 'win32') return 'windows';
  return platform === 'darwin' ? 'macos' : 'linux';
}

/** The functions of this folder take a `system` as their last parameter, so that tests can pass another one. */
export const thisSystem: System = systemOf(process.platform);
