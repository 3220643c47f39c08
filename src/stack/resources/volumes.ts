import type { Service, Volume } from '../../compose/model.ts';
import { volumeHash } from '../../compose/output/hash.ts';
import { isEngineRefusal, type Labels, type VolumeSpec } from '../../engine/engine.ts';
import { Failure } from '../../events/failure.ts';
import { label, ownerLabels } from '../labels.ts';
import type { StackScope } from '../scope.ts';

/** The keys of the project's volumes that a service mounts. */
export function volumeKeysOf({ volumes = [] }: Service): string[] {
  return volumes.flatMap(({ type, source }) => (type === 'volume' && source ? [source] : []));
}

export function volumeSpec(projectName: string, key: string, volume: Volume): VolumeSpec {
  return {
    Name: volume.name,
    Driver: volume.driver,
    DriverOpts: volume.driver_opts,
    Labels: { ...volume.labels, ...ownerLabels(projectName, volumeHash(volume)), [label.volume]: key },
  };
}

/** Creates a volume if it is missing. A volume that differs from its declaration is kept, because it holds data. */
export async function ensureVolume(
  { engine, project, emit, warn }: StackScope,
  key: string,
  volume: Volume,
  extraLabels: Labels = {},
): Promise<void> {
  const { name } = volume;
  const place = project.placeOf(['volumes', key]);
  const found = await engine.volumes.inspect(name);
  if (!found && volume.external) {
    throw new Failure(`volumes.${key}: the external volume ${name} does not exist`, {
      place,
      hint: `create it with  docker volume create ${name}`,
    });
  }
  if (!found) {
    const spec = volumeSpec(project.name, key, volume);
    await engine.volumes.create({ ...spec, Labels: { ...spec.Labels, ...extraLabels } }).catch((error) => {
      if (!isEngineRefusal(error)) throw error;
      throw new Failure(`volumes.${key}: ${name} cannot be created: ${error.message}`, { place });
    });
    emit({ type: 'stack', resource: 'volume', name, step: 'created' });
    return;
  }
  if (volume.external) return;
  const labels = found.Labels ?? {};
  if (labels[label.project] !== project.name) {
    const message = `volumes.${key}: ${name} exists and was not made for this project, so it is used as it is`;
    warn({ message, place, hint: 'say so with  external: true' });
  } else if (labels[label.hash] && labels[label.hash] !== volumeHash(volume)) {
    const message = `volumes.${key}: ${name} was made with other settings, and is kept for the data in it`;
    warn({ message, place, hint: `to start it afresh, run  devwatch down  and  docker volume rm ${name}` });
  }
}
