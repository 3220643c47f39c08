// The rows of `devwatch ps`, with the field names and wording of `docker compose ps`.

import { Failure } from '../events/failure.ts';
import type { Container } from '../platform/platform.ts';
import { supervisorName } from '../supervisor/script.ts';
import { printable, printableJson } from '../ui/text.ts';

const commandWidth = 20;

/** Each is the unit's name, its seconds, and the count from which the next unit is used. */
const units = [
  ['second', 1, 60],
  ['minute', 60, 60],
  ['hour', 3600, 48],
  ['day', 86_400, 14],
  ['week', 604_800, 9],
  ['month', 2_592_000, 24],
  ['year', 31_536_000, Number.POSITIVE_INFINITY],
] as const;

export function humanDuration(ms: number): string {
  if (!(ms >= 1000)) return 'Less than a second';
  const [unit, seconds] = units.find(([, size, limit]) => ms / 1000 / size < limit) ?? units[0];
  const count = Math.floor(ms / 1000 / seconds);
  if (count > 1) return `${count} ${unit}s`;
  return unit === 'second' ? '1 second' : `About ${unit === 'hour' ? 'an' : 'a'} ${unit}`;
}

function statusOf({ phase, health, exitCode, startedAt, finishedAt }: Container, now: number): string {
  const since = (time: string): string => humanDuration(now - Date.parse(time));
  if (phase === 'created') return 'Created';
  if (phase === 'exited' || phase === 'restarting') {
    return `${phase === 'exited' ? 'Exited' : 'Restarting'} (${exitCode}) ${since(finishedAt)} ago`;
  }
  const detail = phase === 'paused' ? 'Paused' : health === 'starting' ? 'health: starting' : health;
  return `Up ${since(startedAt)}${detail ? ` (${detail})` : ''}`;
}

function portText({ hostIp, published, target, protocol }: Container['ports'][number]): string {
  return `${hostIp.includes(':') ? `[${hostIp}]` : hostIp || '0.0.0.0'}:${published}->${target}/${protocol}`;
}

export function rowOf(container: Container, project: string, { now, truncates }: { now: number; truncates: boolean }) {
  const { id, name, service, node, phase, ports, runs, createdMs } = container;
  // The supervisor's script comes before the app's command, and ends with its name.
  const words = runs?.command.slice(runs.command.indexOf(supervisorName) + 1) ?? [];
  const command = [...words.map((word) => (word.includes(' ') ? `'${word}'` : word)).join(' ')];
  const shown = truncates && command.length > commandWidth ? [...command.slice(0, commandWidth - 1), '…'] : command;
  return {
    Command: JSON.stringify(shown.join('')),
    CreatedAt: `${new Date(createdMs).toISOString().slice(0, 19).replace('T', ' ')} +0000 UTC`,
    ExitCode: container.exitCode ?? 0,
    Health: container.health ?? '',
    ID: truncates ? id.slice(0, 12) : id,
    Image: (truncates ? runs?.image.replace(/@sha256:.*/, '').replace(/^sha256:(.{12}).*/, '$1') : runs?.image) ?? '',
    Name: name,
    Names: name,
    Node: node,
    Ports: ports.map(portText).join(', '),
    Project: project,
    Publishers: ports.map(({ hostIp, target, published, protocol }) => ({
      URL: hostIp,
      TargetPort: target,
      PublishedPort: published,
      Protocol: protocol,
    })),
    RunningFor: `${humanDuration(now - createdMs)} ago`,
    Service: service,
    State: phase,
    Status: statusOf(container, now),
  };
}

type Row = ReturnType<typeof rowOf>;

const placeholder = /\{\{\s*\.(\w+)\s*\}\}/g;
const fields =
  'Command CreatedAt ExitCode Health ID Image Name Names Node Ports Project RunningFor Service State Status'.split(' ');

function aligned(lines: string[][]): string[] {
  const widthOf = (column: number): number => Math.max(7, ...lines.map((cells) => cells[column]?.length ?? 0));
  return lines.map((cells) =>
    cells
      .map((cell, column) => cell.padEnd(widthOf(column)))
      .join('   ')
      .trimEnd(),
  );
}

/** Refuses a `--format` that needs more of Go's templates than `{{.Field}}`. */
export function checkFormat(format: string): void {
  const rest = format.replace(placeholder, (whole, field) => (fields.includes(field) ? '' : whole));
  if (['json', 'table'].includes(format) || (rest !== format && !rest.includes('{{'))) return;
  throw new Failure(`--format ${format} is not supported`, {
    hint: `give table, json, or a template such as '{{.Name}} {{.State}}'\nits fields are ${fields.join(', ')}`,
    exitCode: 2,
  });
}

export function formatRows(rows: Row[], format: string): string[] {
  if (format === 'json') return rows.map(printableJson);
  const columns = [
    'Name',
    'Image',
    'Command',
    'Service',
    ...(rows.some(({ Node }) => Node) ? ['Node'] : []),
    'RunningFor',
    'Status',
    'Ports',
  ];
  const template =
    format === 'table'
      ? columns.map((field) => `{{.${field}}}`).join('\t')
      : format.replace(/^table\s+/, '').replaceAll('\\t', '\t');
  const fill = (valueFor: (field: keyof Row) => unknown): string[] =>
    template
      .split('\t')
      .map((cell) => cell.replace(placeholder, (_, field) => printable(String(valueFor(field) ?? ''))));
  const lines = rows.map((row) => fill((field) => row[field]));
  if (!/^table\b/.test(format)) return lines.map((cells) => cells.join('\t'));
  return aligned([fill((field) => (field === 'RunningFor' ? 'CREATED' : field.toUpperCase())), ...lines]);
}
