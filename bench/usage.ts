import { readdirSync, readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';

const TICKS_PER_SECOND = 100;

export interface Usage {
  /** Including children that have exited. */
  readonly cpuSeconds: number;
  readonly residentMiB: number;
  readonly descriptors: number;
  readonly children: readonly number[];
}

function read<T>(reader: () => T, ifGone: T): T {
  try {
    return reader();
  } catch {
    return ifGone;
  }
}

/** The fields of /proc/PID/stat from the state on. */
const statOf = (pid: string | number): string[] =>
  read(
    () =>
      readFileSync(`/proc/${pid}/stat`, 'utf8')
        .replace(/^.*\) /s, '')
        .split(' '),
    [],
  );

/** Of a process and, unless told otherwise, everything below it. */
export function usageOf(root: number, { withChildren = true } = {}): Usage {
  const parents = readdirSync('/proc')
    .filter(Number)
    .map((pid) => [Number(pid), Number(statOf(pid)[1])] as const);
  const tree = [root];
  for (const pid of tree)
    tree.push(...parents.filter(([, parent]) => parent === pid).map(([child]) => child));
  const sum = (measure: (pid: number) => number): number =>
    (withChildren ? tree : [root]).reduce((total, pid) => total + (measure(pid) || 0), 0);
  return {
    cpuSeconds:
      sum((pid) =>
        statOf(pid)
          .slice(11, 15)
          .reduce((ticks, field) => ticks + Number(field), 0),
      ) / TICKS_PER_SECOND,
    residentMiB: sum((pid) => Number(statOf(pid)[21])) / 256,
    descriptors: sum((pid) => read(() => readdirSync(`/proc/${pid}/fd`).length, 0)),
    children: tree.slice(1),
  };
}

/** Each tree's mean CPU, in per cent of a core, and its peak memory, over the same stretch of time. */
export async function watchUsage(
  roots: readonly number[],
  seconds: number,
): Promise<{ cpu: number; peakMiB: number }[]> {
  const [before, startMs] = [roots.map((root) => usageOf(root)), performance.now()];
  const samples = [before];
  while (performance.now() - startMs < seconds * 1000) {
    await sleep(1000);
    samples.push(roots.map((root) => usageOf(root)));
  }
  const elapsed = (performance.now() - startMs) / 1000;
  return before.map(({ cpuSeconds }, index) => ({
    cpu: (100 * ((samples.at(-1)?.[index]?.cpuSeconds ?? 0) - cpuSeconds)) / elapsed,
    peakMiB: Math.max(...samples.map((sample) => sample[index]?.residentMiB ?? 0)),
  }));
}
