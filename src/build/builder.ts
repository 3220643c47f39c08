import type { Project } from '../compose/model.ts';
import type { Engine } from '../engine/engine.ts';
import { isLostEngine } from '../engine/engine.ts';
import type { Emit } from '../events/events.ts';
import { explanationOf, Failure } from '../events/failure.ts';
import type { BuildJob } from './backend.ts';
import { chooseBackend } from './choose-backend.ts';
import { proxyVariables } from './docker-config.ts';
import { buildFailure } from './failure.ts';
import { localInputsDigest } from './fingerprint.ts';
import { assertInputsExist } from './inputs.ts';
import { jobOf, servicesWithSameBuild } from './job.ts';
import { baseServicesOf, imageNameOf, serviceNamed } from './settings.ts';
import { Steps } from './steps.ts';

/** A build under way, and the services that wait for it. The first of them gets its events. */
interface Running {
  services: string[];
  cancel: AbortController;
  imageId: Promise<string>;
}

/** Builds the images of a project's services. */
export class Builder {
  readonly #running = new Map<string | symbol, Running>();

  /** `onReplaced` is called with the id of the previous image, which a build may have left without a name. */
  constructor(
    private readonly engine: Engine,
    private readonly project: Project,
    private readonly emit: Emit,
    private readonly onReplaced: (imageId: string) => void,
  ) {}

  /** Gives the image's id. Rejects with the signal's reason when cancelled. */
  async build(service: string, signal?: AbortSignal): Promise<string> {
    signal?.throwIfAborted();
    const start = performance.now();
    const report = (phase: 'done' | 'failed' | 'cancelled', error?: unknown): void => {
      const ms = Math.round(performance.now() - start);
      this.emit({ type: 'build', service, phase, ms, error: error ? explanationOf(error) : undefined });
    };
    this.emit({ type: 'build', service, phase: 'started' });
    try {
      const id = await this.#build(service, signal);
      report('done');
      return id;
    } catch (error) {
      if (signal?.aborted) report('cancelled');
      else report('failed', error);
      throw signal?.aborted ? signal.reason : error;
    }
  }

  async #build(service: string, signal: AbortSignal | undefined): Promise<string> {
    const { engine, project } = this;
    assertInputsExist(project, service);
    const name = imageNameOf(project, service);
    const [previous, inputs] = await Promise.all([
      engine.images.inspect(name),
      servicesWithSameBuild(project, service).length > 1 ? localInputsDigest(project, service) : undefined,
    ]);
    const job = jobOf(project, service, proxyVariables(engine.info.cliEnvironment, engine.info.address), previous);
    // A build that began before the latest edit would give a stale image, so sharing one takes equal inputs.
    const key = inputs ? JSON.stringify([inputs, job.labels]) : Symbol(service);
    signal?.throwIfAborted();
    const joined = this.#running.get(key);
    const running = joined ?? this.#start(key, service, job);
    joined?.services.push(service);
    try {
      const id = await this.#await(key, running, service, signal);
      if (joined) await engine.images.tag(id, name);
      return id;
    } finally {
      if (previous) this.onReplaced(previous.Id);
    }
  }

  /** Waits for a shared build. It is cancelled only when every waiting service has aborted. */
  #await(key: string | symbol, running: Running, service: string, signal: AbortSignal | undefined): Promise<string> {
    return new Promise((resolve, reject) => {
      const leave = (): void => {
        if (running.services.length > 1) {
          running.services.splice(running.services.indexOf(service), 1);
          reject(signal?.reason);
        } else {
          this.#running.delete(key);
          running.cancel.abort();
        }
      };
      signal?.addEventListener('abort', leave);
      running.imageId.finally(() => signal?.removeEventListener('abort', leave)).then(resolve, reject);
    });
  }

  #start(key: string | symbol, service: string, job: BuildJob): Running {
    const { engine, project, emit } = this;
    const services = [service];
    const cancel = new AbortController();
    const steps = new Steps((event) => emit({ ...event, service: services[0] ?? service }));
    const run = async (): Promise<string> => {
      try {
        const backend = await chooseBackend(engine, job, baseServicesOf(serviceNamed(project, service)), emit);
        await backend(job, (status) => steps.read(status), cancel.signal).finally(() => steps.flush());
        const image = await engine.images.inspect(imageNameOf(project, service));
        if (!image) throw new Failure('the builder did not load the image into the engine');
        return image.Id;
      } catch (error) {
        if (cancel.signal.aborted || isLostEngine(error)) throw error;
        // buildx reports a lost engine in many ways. The ping throws the error on which the watcher waits and retries.
        await engine.ping();
        throw buildFailure(project, service, error, steps.failed);
      } finally {
        if (!cancel.signal.aborted) this.#running.delete(key);
      }
    };
    const running = { services, cancel, imageId: run() };
    this.#running.set(key, running);
    return running;
  }
}
