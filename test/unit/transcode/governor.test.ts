import { expect, test } from 'vitest';
import { Governor } from '../../../src/transcode/governor.ts';

const RUNGS = [720, 480, 360].map((height) => ({ name: `${height}p`, height, bitrate: height * 2000 }));
const TICK_MS = 100;

/** A governor, and an ffmpeg as a queue. Speeds are multiples of real time; segments are 2 s. */
function simulation({ preset = 'superfast', mustKeep = (_rung) => false, hasPresets = true } = {}) {
  const governor = new Governor(preset, RUNGS, mustKeep);
  const changes = [];
  const state = () => [governor.preset, ...governor.rungs.map(({ height }) => height)].join(' ');
  let [nowMs, inMs, lagMs] = [0, 0, 0];
  function run(seconds, { input = 1, ffmpeg }) {
    for (const endMs = nowMs + seconds * 1000; nowMs < endMs; ) {
      nowMs += TICK_MS;
      inMs += input * TICK_MS;
      lagMs = Math.max(0, lagMs + (input - (ffmpeg.call?.() ?? ffmpeg)) * TICK_MS);
      governor.observe({ nowMs, inMs, lagMs });
      const before = state();
      if (nowMs % 2000 === 0 && governor.review(nowMs, { hasPresets })) lagMs = 0;
      if (state() !== before) changes.push({ at: nowMs / 1000, state: state() });
    }
  }
  return { governor, run, changes, state, states: () => changes.map((change) => change.state) };
}

test('a slow ffmpeg gets a faster preset and then loses its costliest rungs, which come back in turn', () => {
  const { governor, run, states } = simulation({ preset: 'medium' });
  run(34, { ffmpeg: 0.5 });
  const down = ['superfast 720 480 360', 'ultrafast 720 480 360', 'ultrafast 480 360', 'ultrafast 360'];
  expect(states()).toEqual(down);
  expect(governor.warning).toMatch(/behind real time.*ultrafast preset and it leaves out 720p, 480p/);
  run(100, { ffmpeg: 3 });
  expect(states().slice(4)).toEqual([...down.slice(0, 3).reverse(), 'medium 720 480 360']);
  expect(governor.warning).toBeUndefined();
});

test.each([
  ['a cached minute', [0.1, { input: 600, ffmpeg: 0 }], [400, { ffmpeg: 1.2 }]],
  ['a file sent at ten times real time', [20, { input: 10, ffmpeg: 2 }], [200, { input: 0, ffmpeg: 2 }]],
  ['a stall of four seconds', [4, { ffmpeg: 0 }], [60, { ffmpeg: 1.1 }]],
  ['a steady delay', [3, { ffmpeg: 0 }], [1, { ffmpeg: 2 }], [60, { ffmpeg: 1 }]],
])('%s is not falling behind', (_, ...phases) => {
  const { run, changes } = simulation();
  for (const phase of phases) run(...phase);
  expect(changes).toEqual([]);
});

test('losing one frame in fifty is falling behind', () => {
  const { run, states } = simulation();
  run(90, { ffmpeg: 0.98 });
  expect(states()).toEqual(['ultrafast 720 480 360']);
});

test('a shared rung is never shed, and one that becomes shared returns at once', () => {
  const shared = new Set(['720p']);
  const { run, state } = simulation({ mustKeep: (rung) => shared.has(rung) });
  run(100, { ffmpeg: 0.5 });
  expect(state()).toBe('ultrafast 720');
  shared.add('360p');
  run(2, { ffmpeg: 0.5 });
  expect(state()).toBe('ultrafast 720 360');
});

test('hardware goes straight to shedding', () => {
  const { run, states } = simulation({ hasPresets: false });
  run(10, { ffmpeg: 0.5 });
  expect(states()).toEqual(['superfast 480 360']);
});

test('a machine that is too small is tried less and less often', () => {
  const { governor, run, changes } = simulation();
  run(400, { ffmpeg: () => (governor.preset === 'ultrafast' ? 1.5 : 0.5) });
  const waits = changes.flatMap(({ at }, index) => (index % 2 ? at - changes[index - 1].at : []));
  expect(waits).toEqual([22, 42, 82, 162]);
});
