const codes = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33, blue: 34, magenta: 35, cyan: 36 };

export type Tone = keyof typeof codes;

/** The colours of service names. Red and yellow are reserved for errors and warnings. */
const serviceTones: Tone[] = ['cyan', 'magenta', 'blue', 'green'];

export function serviceTone(index: number): Tone {
  return serviceTones[Math.max(0, index) % serviceTones.length] as Tone;
}

export function paint(text: string, ...tones: Tone[]): string {
  if (text === '' || tones.length === 0) return text;
  return `\x1b[${tones.map((tone) => codes[tone]).join(';')}m${text}\x1b[0m`;
}

export function allowsColour(env: NodeJS.ProcessEnv): boolean {
  return !env.NO_COLOR && env.TERM !== 'dumb';
}
