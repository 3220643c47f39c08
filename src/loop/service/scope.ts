import type { Notices } from '../../events/notices.ts';
import type { LastRunStore } from '../../state/ran.ts';
import type { Context } from '../context.ts';
import type { ImageRecords } from './image-records.ts';

/** What the parts of one `ServiceLoop` share. */
export interface ServiceScope {
  name: string;
  context: Context;
  notices: Notices;
  images: ImageRecords;
  /** The signature that each `sync+exec` rule last ran with in any container. A new container starts from this. */
  lastExecs: LastRunStore;
  /** Queues a run of the service's cycle. */
  wake(): void;
}
