import { baseRelease } from '../compose/release.ts';
import type { Labels } from '../engine/engine.ts';

const prefix = 'com.docker.compose';

export const label = {
  project: `${prefix}.project`,
  service: `${prefix}.service`,
  replica: `${prefix}.container-number`,
  oneOff: `${prefix}.oneoff`,
  version: `${prefix}.version`,
  hash: `${prefix}.config-hash`,
  image: `${prefix}.image`,
  dependsOn: `${prefix}.depends_on`,
  workingDir: `${prefix}.project.working_dir`,
  configFiles: `${prefix}.project.config_files`,
  envFiles: `${prefix}.project.environment_file`,
  hook: `${prefix}.hook`,
  network: `${prefix}.network`,
  volume: `${prefix}.volume`,
  /** Compose's hash leaves out the content of secrets and configs that are copied in. */
  content: 'devwatch.content-hash',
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

/** The labels that containers, networks and volumes all carry. */
export function ownerLabels(projectName: string, hash: string, release = baseRelease): Labels {
  return { [label.project]: projectName, [label.version]: release, [label.hash]: hash };
}

/** Hashes can be compared only within one minor version of Compose. */
export function hasOurKindOfHash(labels: Labels): boolean {
  return labels[label.version]?.startsWith(baseRelease.replace(/\d+$/, '')) ?? false;
}
