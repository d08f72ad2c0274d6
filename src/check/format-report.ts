import type { Finding } from './findings.ts';
import type { Report } from './report.ts';

const kilobits = (rate: number | null): string => (rate ? `${Math.round(rate / 1000)}k` : '-');
const time = (seconds: number | null): string => (seconds === null ? '-' : `${seconds.toFixed(2)} s`);
const counted = (count: number, noun: string): string => `${count || 'no'} ${noun}${count === 1 ? '' : 's'}`;

function table(rows: string[][]): string {
  const width = (column: number): number => Math.max(...rows.map((row) => row[column]?.length ?? 0));
  return rows
    .map((row) =>
      row
        .map((cell, column) => cell.padEnd(width(column)))
        .join('  ')
        .trimEnd(),
    )
    .join('\n');
}

function section(title: string, findings: readonly Finding[]): string {
  const rows = findings.map(({ code, playlist, message, count }) => [
    '',
    code,
    playlist,
    count > 1 ? `${message} (${count} times)` : message,
  ]);
  return rows.length > 0 ? `${title}\n${table(rows)}` : '';
}

export function formatReport({ url, ok, seconds, renditions, violations, warnings }: Report): string {
  const heading = ['Playlist', 'State', 'Segments', 'Declared', 'Peak', 'Average', 'Delay', 'Hold-back'];
  const rows = renditions.map(({ playlist, state, segments, bandwidth, delaySeconds, holdBackSeconds }) => [
    ...[playlist, state, `${segments}`],
    ...[bandwidth.declared, bandwidth.peak, bandwidth.average].map(kilobits),
    ...[delaySeconds, holdBackSeconds].map(time),
  ]);
  return [
    `${url}, followed for ${seconds.toFixed(1)} s`,
    rows.length > 0 ? table([heading, ...rows]) : '',
    section('Violations', violations),
    section('Warnings', warnings),
    `${ok ? 'Passed' : 'Failed'}: ${counted(violations.length, 'violation')}, ${counted(warnings.length, 'warning')}.`,
  ]
    .filter(Boolean)
    .join('\n\n');
}
