import { type Explanation, explanationOf } from '../../events/failure.ts';

/** One line of the report. Only a `problem` makes `devwatch doctor` exit 1. */
export interface Finding extends Explanation {
  level: 'ok' | 'note' | 'problem' | 'skipped';
}

export const ok = (message: string): Finding => ({ level: 'ok', message });
export const note = (explanation: Explanation): Finding => ({ ...explanation, level: 'note' });
export const problem = (explanation: Explanation): Finding => ({ ...explanation, level: 'problem' });
export const skipped = (message: string): Finding => ({ level: 'skipped', message });

/** Runs a check, and turns whatever it throws into a problem. */
export async function findingsOf(check: () => Finding[] | Promise<Finding[]>): Promise<Finding[]> {
  try {
    return await check();
  } catch (error) {
    return [problem(explanationOf(error))];
  }
}
