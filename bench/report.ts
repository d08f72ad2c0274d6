export interface Row {
  readonly work: string;
  readonly headwater: string;
  readonly peer?: string;
  /** What is held against the goal, and the bound that it must reach. */
  readonly figure?: number;
  readonly atMost?: number;
  readonly atLeast?: number;
}

export const percent = (cpu: number): string => `${cpu.toFixed(1)}% of a core`;

export function percentile(values: readonly number[], share: number): number {
  return Math.round(values.toSorted((a, b) => a - b)[Math.floor(share * values.length)] ?? Number.NaN);
}

export function formatRow({ work, headwater, peer = '', figure, atMost, atLeast }: Row): string {
  const isReached =
    figure !== undefined && figure <= (atMost ?? Infinity) && figure >= (atLeast ?? -Infinity);
  const goal =
    atMost === undefined ? (atLeast === undefined ? '' : `at least ${atLeast}`) : `at most ${atMost}`;
  const verdict = goal && `${goal}: ${isReached ? 'reached' : 'NOT REACHED'}`;
  return `| ${[work, headwater, peer, figure === undefined ? '' : Number(figure.toPrecision(3)), verdict].join(' | ')} |`;
}

export const TABLE_HEAD = '| Work | Headwater | Peer | Figure | Goal |\n|---|---|---|---|---|';
