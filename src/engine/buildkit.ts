/** A piece of BuildKit's progress. */
export interface BuildStatus {
  steps: { id: string; name: string; cached: boolean; started?: number; completed?: number; error?: string }[];
  logs: { step: string; data: Uint8Array }[];
}
