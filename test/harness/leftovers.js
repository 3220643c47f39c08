import { json } from 'node:stream/consumers';

/** Removes a Compose project's containers, networks, volumes and images. */
export async function removeProject(engine, name) {
  const labels = { 'com.docker.compose.project': name };
  const containers = await engine.containers.list(labels);
  await Promise.all(containers.map(({ Id }) => engine.containers.remove(Id, { force: true, volumes: true })));
  for (const { Id } of await engine.networks.list(labels)) await engine.networks.remove(Id);
  for (const { Name } of await engine.volumes.list(labels)) await engine.volumes.remove(Name);
  const filters = { label: [`com.docker.compose.project=${name}`] };
  const { body } = await engine.raw.request({ method: 'GET', path: '/images/json', query: { filters } });
  for (const { Id, RepoTags } of await json(body)) {
    for (const reference of [...(RepoTags ?? []), Id]) await engine.images.remove(reference);
  }
}
