import { randomBytes } from 'node:crypto';
import { serviceNamed } from '../../build/settings.ts';
import type { Mount, Port, Project, Service, Variables } from '../../compose/model.ts';
import type { ContainerSpec, Exec } from '../../engine/engine.ts';
import { compareContainers } from '../comparison.ts';
import { DependencyWaits } from '../dependencies.ts';
import { label } from '../labels.ts';
import { Images } from '../resources/images.ts';
import { ensureNetwork } from '../resources/networks.ts';
import { ensureVolume, volumeKeysOf } from '../resources/volumes.ts';
import type { StackScope } from '../scope.ts';
import { networkKeysOf } from '../spec/endpoints.ts';
import { containerSpec } from '../spec/spec.ts';
import { assertSupported } from '../spec/support.ts';
import { create, prepare } from './lifecycle.ts';
import { explainRefusal } from './refusal.ts';

/** How a one-off container differs from its service's. */
export interface OneOffOptions {
  command: string[];
  entrypoint?: string[];
  name?: string;
  user?: string;
  workingDir?: string;
  environment?: Variables;
  labels?: Record<string, string>;
  volumes?: Mount[];
  ports?: Port[];
  /** Publish the service's own ports, and use its network aliases. Both are off, so that it gets no replica's requests. */
  servicePorts?: boolean;
  aliases?: boolean;
  tty: boolean;
  input: boolean;
}

/** The project in which `name` is the one-off container's service. */
export function withOneOff(project: Project, name: string, options: OneOffOptions): Project {
  const base = serviceNamed(project, name);
  const { command, entrypoint, volumes = [], ports = [] } = options;
  const service: Service = {
    ...base,
    container_name: options.name ?? `${project.name}-${name}-run-${randomBytes(6).toString('hex')}`,
    entrypoint: entrypoint ?? base.entrypoint,
    // The service's command is an argument of the service's entrypoint.
    command: command.length > 0 || entrypoint ? command : base.command,
    user: options.user ?? base.user,
    working_dir: options.workingDir ?? base.working_dir,
    environment: { ...base.environment, ...options.environment },
    labels: { ...base.labels, ...options.labels },
    volumes: [
      ...(base.volumes ?? []).filter((own) => !volumes.some(({ target }) => target === own.target)),
      ...volumes,
    ],
    ports: [...(options.servicePorts ? (base.ports ?? []) : []), ...ports],
    restart: 'no',
    deploy: base.deploy && { ...base.deploy, restart_policy: undefined },
    tty: options.tty,
    stdin_open: options.input,
  };
  return { ...project, services: { ...project.services, [name]: service } };
}

function asOneOff(spec: ContainerSpec, { input, aliases }: OneOffOptions): ContainerSpec {
  const { [label.replica]: _replica, ...labels } = spec.Labels ?? {};
  const endpoints = Object.entries(spec.NetworkingConfig?.EndpointsConfig ?? {}).map(([network, endpoint]) => [
    network,
    aliases ? endpoint : { ...endpoint, Aliases: [spec.name] },
  ]);
  return {
    ...spec,
    // The engine takes an empty list for "the image's own".
    Entrypoint: spec.Entrypoint?.length === 0 ? [''] : spec.Entrypoint,
    AttachStdin: input,
    StdinOnce: input,
    Labels: { ...labels, [label.oneOff]: 'True' },
    NetworkingConfig: spec.NetworkingConfig && { EndpointsConfig: Object.fromEntries(endpoints) },
  };
}

/** A container for one command, as `docker compose run` makes it. */
export class OneOff {
  readonly #scope: StackScope;
  #id = '';

  constructor(
    { engine, project, emit, hooks }: Omit<StackScope, 'warn'>,
    private readonly service: string,
    private readonly options: OneOffOptions,
  ) {
    const warn: StackScope['warn'] = (explanation) =>
      emit({ type: 'notice', level: 'warning', service, ...explanation });
    this.#scope = { engine, project: withOneOff(project, service, options), emit, hooks, warn };
  }

  get id(): string {
    return this.#id;
  }

  /** The dependencies must have been started. */
  awaitDependencies(signal: AbortSignal): Promise<void> {
    return new DependencyWaits(this.#scope).before(this.service, signal);
  }

  /** Creates the container, with its image, networks and volumes, and leaves it unstarted so that files can arrive first. */
  async create({ build, signal }: { build: boolean; signal: AbortSignal }): Promise<void> {
    const scope = this.#scope;
    const { project, engine } = scope;
    const service = serviceNamed(project, this.service);
    assertSupported(project, this.service, engine.info);
    await new Images(scope).ensure([this.service], build ? 'always' : 'missing', signal);
    for (const key of networkKeysOf(service)) {
      const network = project.networks[key];
      if (network) await ensureNetwork(scope, key, network);
    }
    await scope.hooks.binds?.beforeCreate(scope, [this.service], []);
    for (const key of volumeKeysOf(service)) {
      const volume = project.volumes[key];
      if (volume) await ensureVolume(scope, key, volume);
    }
    const { blueprint } = await compareContainers(scope, this.service, new Map());
    signal.throwIfAborted();
    const created = await create(scope, this.service, 1, asOneOff(containerSpec(blueprint, 1), this.options));
    this.#id = created.id;
    await prepare(scope, blueprint, created);
  }

  async start(): Promise<void> {
    await this.#scope.engine.containers.start(this.#id).catch(async (error) => {
      throw await explainRefusal(this.#scope, this.service, error);
    });
  }

  /** Starts the container with its input and output connected. */
  async startAttached(): Promise<Exec> {
    const attached = await this.#scope.engine.containers.attach(this.#id, this.options);
    await this.start();
    return attached;
  }

  kill(signal: string): Promise<void> {
    return this.#post('kill', { signal });
  }

  /** Removes the container and its anonymous volumes. */
  async remove(): Promise<void> {
    if (this.#id) await this.#scope.engine.containers.remove(this.#id, { force: true, volumes: true });
  }

  async #post(call: string, query: Record<string, unknown>): Promise<void> {
    const path = `/containers/${this.#id}/${call}`;
    (await this.#scope.engine.raw.request({ method: 'POST', path, query })).body.resume();
  }
}
