import type { VNode } from 'preact';
import { useEffect, useRef } from 'preact/hooks';
import uPlot from 'uplot';
import { HISTORY_SECONDS, type Sample } from './bitrate-history.ts';
import { bitrate } from './format.ts';

const HEIGHT = 110;
const MIN_SPAN_SECONDS = 20;

function createPlot(holder: HTMLElement): uPlot {
  // Read at each draw, so that the chart follows a change between light and dark.
  const colour = (name: string) => (): string => getComputedStyle(holder).getPropertyValue(name);
  const axis = { stroke: colour('--muted'), font: '11px system-ui, sans-serif', ticks: { show: false } };
  const options: uPlot.Options = {
    width: holder.clientWidth,
    height: HEIGHT,
    padding: [8, 16, 0, 0],
    legend: { show: false },
    cursor: { show: false },
    scales: {
      x: { time: false, range: (_, oldest) => [Math.min(oldest, -MIN_SPAN_SECONDS), 0] },
      y: { range: (_, __, peak) => [0, Math.max(peak * 1.25, 1e5)] },
    },
    axes: [
      {
        ...axis,
        size: 22,
        space: 80,
        incrs: [5, 10, 30, 60],
        grid: { show: false },
        values: (_, ticks) => ticks.map((at) => (at ? `${at} s` : 'now')),
      },
      {
        ...axis,
        size: 66,
        space: 24,
        grid: { stroke: colour('--line'), width: 1 },
        values: (_, ticks) => ticks.map(bitrate),
      },
    ],
    series: [
      {},
      { stroke: colour('--accent'), fill: colour('--accent-wash'), width: 2, points: { show: false } },
    ],
  };
  return new uPlot(options, [[], []], holder);
}

export function BitrateChart({ samples }: { samples: readonly Sample[] }): VNode {
  const holder = useRef<HTMLDivElement>(null);
  const plot = useRef<uPlot | undefined>(undefined);

  useEffect(() => {
    const element = holder.current;
    if (!element) return;
    const created = createPlot(element);
    const observer = new ResizeObserver(() =>
      created.setSize({ width: element.clientWidth, height: HEIGHT }),
    );
    observer.observe(element);
    plot.current = created;
    return () => {
      observer.disconnect();
      created.destroy();
    };
  }, []);

  useEffect(() => {
    const newest = samples.at(-1)?.atSeconds ?? 0;
    plot.current?.setData([
      samples.map(({ atSeconds }) => atSeconds - newest),
      samples.map((sample) => sample.bitrate),
    ]);
  }, [samples]);

  return (
    <div
      ref={holder}
      class="chart"
      role="img"
      aria-label={`Bitrate over the last ${HISTORY_SECONDS} seconds`}
    />
  );
}
