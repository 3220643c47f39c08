import fs from 'node:fs';
import path from 'node:path';
import type { Project } from '../../compose/model.ts';
import { localHost, within } from '../../host/paths.ts';
import { isDatabaseTarget, marksDatabaseFolder } from '../../rules/databases.ts';
import { type Bind, isBind } from '../../rules/mounts.ts';
import { sampleTree } from '../files.ts';
import { type PathPattern, wholePath } from '../patterns.ts';
import { isCode, settingsFile } from '../toolchains.ts';
import { isGitignored } from './gitignore.ts';

const dataName =
  /(^|[/._-])(\w*data|db|logs?|uploads?|media|storage|cache|volumes?|backups?|letsencrypt|output)([/_-]|$)/;

/** The host folders that the project's containers keep their data in, whether or not their services are selected. */
export function dataFoldersOf(project: Project): PathPattern[] {
  const services = Object.entries({ ...project.services, ...project.disabledServices });
  const contexts = services.flatMap(([, { build }]) => build?.context ?? []);
  const holdsProject = (folder: string): boolean =>
    [project.dir, ...contexts].some((each) => within(folder, each) !== undefined);
  return services.flatMap(([name, { volumes = [] }]) =>
    volumes
      .flatMap((mount): Bind[] => {
        const device = project.volumes[mount.source ?? '']?.driver_opts?.device;
        if (typeof device === 'string' && device !== '')
          return [{ ...mount, source: path.resolve(project.dir, device) }];
        return isBind(mount) ? [mount] : [];
      })
      .filter((bind) => localHost.kindOf(bind.source) !== 'file' && !holdsProject(bind.source) && isData(bind, project))
      .map(({ source }) => wholePath(source, `${name} keeps its data there`)),
  );
}

/** Whether a file that a container has mounted by itself is one that it writes to. */
export function isDataFile({ source, read_only }: Bind): boolean {
  return (
    !read_only &&
    (/\.(log|pid|sock|csv)$|^acme\.json$/.test(path.basename(source)) ||
      /^(data|db|state|store)\b/.test(path.basename(source)))
  );
}

function isData({ source, target, read_only }: Bind, { dir }: Project): boolean {
  if (!isReadable(source) || localHost.namesIn(source).some(marksDatabaseFolder)) return true;
  if (read_only) return false;
  if (isDatabaseTarget(target)) return true;
  const files = sampleTree(source, () => true, 200).filter(({ isFolder }) => !isFolder);
  const isIgnored = isGitignored(source, dir);
  const isNamedData = dataName.test(path.basename(source));
  if (files.some(({ relative }) => isCode(relative) || /\.(html?|css)$/.test(relative)))
    return isNamedData && isIgnored;
  const isSettings =
    /conf|settings/.test(path.basename(source)) && files.some(({ relative }) => settingsFile.test(relative));
  const isEmpty = files.every(({ relative }) => /(^|\/)\.(git)?(keep|ignore)$/.test(relative));
  if (isSettings) return isMadeByEngine(source, dir);
  return (
    isEmpty ||
    isIgnored ||
    isNamedData ||
    dataName.test(target) ||
    target.startsWith('/var/lib/') ||
    isMadeByEngine(source, dir)
  );
}

function isReadable(folder: string): boolean {
  try {
    fs.opendirSync(folder).closeSync();
    return true;
  } catch {
    return !localHost.kindOf(folder);
  }
}

/** The engine makes a missing folder as root, and a server may then give it to its own user. */
function isMadeByEngine(folder: string, projectDir: string): boolean {
  const ownerOf = (each: string): number | undefined => fs.statSync(each, { throwIfNoEntry: false })?.uid;
  return ownerOf(folder) !== ownerOf(projectDir);
}
