import fs from 'node:fs';
import path from 'node:path';
import type { Project } from '../../compose/model.ts';
import type { FlagValues } from '../../control/requests.ts';
import { realPath } from '../../host/paths.ts';
import { stateFolder } from '../../host/variables.ts';
import { shortHash } from '../../state/store.ts';
import type { LoadPolicy } from '../command.ts';
import type { PlatformFlags } from '../platform.ts';
import { projectFlags } from '../project-flags.ts';
import { choiceOf, describeWatchers, intendedWatcher, notAnswering, onSameEngine } from './find.ts';

/** A watcher of version 0.1 writes its flags to a file, and does not report them. */
function flagsOfOldWatcher({ name, dir }: Project, pid: number): FlagValues {
  const file = `${shortHash(`${name} ${realPath(dir)}`)}-${pid}`;
  try {
    const folder = path.join(stateFolder(process.env), 'watchers');
    const { auto, syncBinds } = JSON.parse(fs.readFileSync(path.join(folder, file), 'utf8'));
    return { ...(auto && { auto }), ...(syncBinds && { 'sync-binds': syncBinds }) };
  } catch {
    return {};
  }
}

/** The project flags that a command takes over from the watchers that run in its project's folder. */
export async function inheritedFlags(project: Project, own: PlatformFlags, policy: LoadPolicy): Promise<FlagValues> {
  const all = await describeWatchers(project);
  const silent = all.find(({ choice }) => !choice);
  // Without the watcher's flags, the command could replace its containers with different ones.
  if (silent && policy.createsContainers) throw notAnswering(silent.watcher);
  const chosen = (policy.followsWatcher ? intendedWatcher : onSameEngine)(all, choiceOf(own));
  const flagsOf = ({ watcher, choice }: (typeof all)[number]): FlagValues =>
    choice?.flags ?? flagsOfOldWatcher(project, watcher.pid);
  const shared = all
    .flatMap((each) => Object.entries(flagsOf(each)))
    .filter(([name]) => !projectFlags[name]?.isPerEngine);
  return { ...Object.fromEntries(shared), ...(chosen && flagsOf(chosen)) };
}
