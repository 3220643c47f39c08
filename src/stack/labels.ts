import type { Labels } from '../engine/engine.ts';

const prefix = 'com.docker.compose';

export const label = {
  project: `${prefix}.project`,
  service: `${prefix}.service`,
  replica: `${prefix}.container-number`,
  oneOff: `${prefix}.oneoff`,
} as const;

/** Selects a project's containers, without those of `docker compose run`. */
export function projectLabels(projectName: string): Labels {
  return { [label.project]: projectName, [label.oneOff]: 'False' };
}

export function serviceOf(labels: Labels): string {
  return labels[label.service] ?? '';
}

export function replicaOf(labels: Labels): number {
  return Number(labels[label.replica]) || 1;
}
