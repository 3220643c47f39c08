export interface ImagePlatform {
  os?: string;
  architecture?: string;
  variant?: string;
}

const architectures: Record<string, string> = {
  x86_64: 'amd64',
  'x86-64': 'amd64',
  x64: 'amd64',
  aarch64: 'arm64',
  i386: '386',
  ia32: '386',
};

/** Reads `linux/arm64/v8`, `linux` or `amd64`. What is not said is left open. */
export function parsePlatform(text = ''): ImagePlatform {
  const parts = text.toLowerCase().split('/').filter(Boolean);
  const [os, architecture, variant] = /^(linux|windows)$/.test(parts[0] ?? '') ? parts : [undefined, ...parts];
  return { os, architecture: architecture && (architectures[architecture] ?? architecture), variant };
}

/** An image that names no variant runs on any. */
export function runsOn(image: ImagePlatform, wanted: ImagePlatform): boolean {
  const variant = image.variant || wanted.variant;
  return (['os', 'architecture', 'variant'] as const).every(
    (key) => !wanted[key] || wanted[key] === { ...image, variant }[key],
  );
}
