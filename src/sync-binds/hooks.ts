import type { BindHooks } from '../stack/scope.ts';
import { carryBindData } from './carry.ts';
import { storeReplacedLinks } from './replaced-links.ts';
import { existingBindVolumes, withFormerVolumes } from './volumes.ts';

export const bindHooks: BindHooks = {
  beforeCreate: carryBindData,
  projectFor: async (scope, service) => withFormerVolumes(scope.project, service, await existingBindVolumes(scope)),
  afterStop: storeReplacedLinks,
  undeclaredVolumes: async (scope) => (await existingBindVolumes(scope)).map(({ name }) => name),
};
