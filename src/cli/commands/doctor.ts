import os from 'node:os';
import manifest from '../../../package.json' with { type: 'json' };
import type { Project } from '../../compose/model.ts';
import { connect } from '../../engine/connect.ts';
import type { Engine } from '../../engine/engine.ts';
import { homeFolder } from '../../host/variables.ts';
import { explanationLines } from '../../ui/explanation.ts';
import { count } from '../../ui/wording.ts';
import type { CommandDefinition } from '../command.ts';
import { checkBuilds, checkEngine } from '../doctor/engine.ts';
import { type Finding, findingsOf, skipped } from '../doctor/finding.ts';
import { checkFileEvents, checkStateFolder, checkWatcher, checkWatchLimits } from '../doctor/host.ts';
import { checkPorts } from '../doctor/ports.ts';
import { checkComposeFile, checkRules } from '../doctor/project.ts';
import { redact } from '../doctor/redact.ts';
import { flagsInFile } from '../file-flags.ts';
import type { PlatformFlags } from '../platform.ts';
import { platformOfWatcher } from '../watcher/find.ts';

type Check = () => Finding[] | Promise<Finding[]>;

/** The project and the engine, or the error that each gave. */
interface Subjects {
  project: PromiseSettledResult<Project>;
  engine: PromiseSettledResult<Engine>;
  flags: PlatformFlags;
}

function valueOrThrow<Value>(result: PromiseSettledResult<Value>): Value {
  if (result.status === 'rejected') throw result.reason;
  return result.value;
}

function checksFor({ project: loading, engine: connecting, flags }: Subjects): Record<string, Check> {
  const project = loading.status === 'fulfilled' ? loading.value : undefined;
  const withProject = (check: (loaded: Project) => ReturnType<Check>): ReturnType<Check> =>
    project ? check(project) : [skipped('it needs the Compose file')];
  const withEngine = (check: (engine: Engine) => ReturnType<Check>): ReturnType<Check> =>
    connecting.status === 'fulfilled' ? check(connecting.value) : [skipped('it needs the engine')];
  const unlessPolling = (check: (loaded: Project) => ReturnType<Check>): ReturnType<Check> =>
    withProject((loaded) => (flagsInFile(loaded).poll ? [skipped('x-devwatch turns polling on')] : check(loaded)));
  return {
    engine: () => checkEngine(valueOrThrow(connecting), project, flags),
    builder: () => withEngine((engine) => checkBuilds(engine, project)),
    'Compose file': () => checkComposeFile(valueOrThrow(loading)),
    rules: () => withProject(checkRules),
    'watch limits': () => unlessPolling(checkWatchLimits),
    'file events': () => unlessPolling(checkFileEvents),
    'state folder': checkStateFolder,
    ports: () => withEngine((engine) => withProject((loaded) => checkPorts(engine, loaded, flags.swarm ?? false))),
    watcher: () => withProject(checkWatcher),
  };
}

function linesOf(subject: string, finding: Finding): string[] {
  const head = `${finding.level.padEnd(8)} ${subject.padEnd(13)} `;
  return explanationLines(finding).map((line, index) => (index === 0 ? head : ' '.repeat(head.length)) + line);
}

/** Prints the report, and returns the number of problems. */
async function report(subjects: Subjects): Promise<number> {
  const variables = subjects.project.status === 'fulfilled' ? subjects.project.value.environment : process.env;
  const print = (lines: string[]): boolean =>
    process.stdout.write(`${redact(lines.join('\n'), variables, homeFolder(process.env))}\n`);
  print([`devwatch ${manifest.version}, Node ${process.versions.node}, ${os.type()} ${os.release()} ${os.arch()}`, '']);
  let problems = 0;
  for (const [subject, check] of Object.entries(checksFor(subjects))) {
    const findings = await findingsOf(check);
    print(findings.flatMap((finding) => linesOf(subject, finding)));
    problems += findings.filter(({ level }) => level === 'problem').length;
  }
  print(['', problems > 0 ? `found ${count(problems, 'problem')}` : 'found no problem']);
  return problems;
}

export const definition: CommandDefinition = {
  description: 'check the engine, the project and this machine, and say how to fix each problem',
  examples: [['devwatch doctor', 'find out why it does not work; the output is safe to share']],
  followsWatcher: true,
  define(command, load) {
    command.action(async () => {
      const [project] = await Promise.allSettled([load()]);
      const own = command.optsWithGlobals<PlatformFlags>();
      const flags = project.status === 'fulfilled' ? await platformOfWatcher(project.value, own) : own;
      const [engine] = await Promise.allSettled([connect({ env: process.env, context: flags.context })]);
      process.exitCode = (await report({ project, engine, flags })) > 0 ? 1 : 0;
    });
  },
};
