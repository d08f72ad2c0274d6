import { expect, test } from 'vitest';
import { Broadcast } from '../../../src/broadcast/broadcast.ts';
import { Playout } from '../../../src/broadcast/playout.ts';

const FRAME_MS = 40;
const picture = (label, frame) => ({
  kind: 'video',
  format: { codec: 'av1', record: Buffer.from(label), width: 16, height: 16 },
  dts: frame * FRAME_MS,
  cts: 0,
  key: frame % 50 === 0,
  data: Buffer.from(label),
});

/** A broadcast on a simulated clock. */
function studio(holdMs = 20_000) {
  const broadcast = new Broadcast(holdMs);
  const aired = [];
  const clock = { nowMs: 0 };
  broadcast.on('live', ({ data, dts, key }) => aired.push({ from: `${data}`, dts, key, atMs: clock.nowMs }));
  async function* card() {
    for (let frame = 0; ; frame++) yield picture('filler', frame);
  }
  broadcast.once('live', () => broadcast.setStandIn('filler', new Playout('filler', card())));

  const encoder = (kind) => {
    const source = broadcast.attachEncoder(kind, () => {}, clock.nowMs);
    let frame = 0;
    return { source, send: () => source.write(picture(kind, frame++), clock.nowMs) };
  };
  async function pass(ms, ...sending) {
    for (const endMs = clock.nowMs + ms; clock.nowMs < endMs; clock.nowMs += FRAME_MS) {
      for (const { send } of sending) send();
      broadcast.tick(clock.nowMs);
      await new Promise(setImmediate);
    }
  }
  const longestWaitMs = () => Math.max(...aired.slice(1).map(({ atMs }, index) => atMs - aired[index].atMs));
  return { broadcast, aired, clock, encoder, pass, longestWaitMs };
}

test('outputs wait under 3 s for a frame, and delay does not grow, over many stalls', async () => {
  const { aired, clock, encoder, pass, longestWaitMs } = studio();
  const primary = encoder('primary');
  for (let stall = 0; stall < 20; stall++) {
    await pass(5000, primary);
    await pass(4200);
    for (let frame = 0; frame < 4200 / FRAME_MS; frame++) primary.send();
  }
  await pass(5000, primary);
  expect(longestWaitMs()).toBeLessThan(3000);
  expect(aired.at(-1).from).toBe('primary');
  expect(Math.abs(aired.at(-1).dts - clock.nowMs)).toBeLessThan(2500);
});

test('the hold lasts ingest.hold, and a clean unpublish has none', async () => {
  for (const [how, stateAfter19s] of [
    ['dropped', 'held'],
    ['finished', 'ended'],
  ]) {
    const { broadcast, clock, encoder, pass } = studio();
    const primary = encoder('primary');
    await pass(3000, primary);
    primary.source.end(how, clock.nowMs);
    await pass(19_000);
    expect(broadcast.state).toBe(stateAfter19s);
    await pass(1100);
    expect(broadcast.state).toBe('ended');
  }
});

test('a backup takes over within 3 s, and the primary takes back on a keyframe once steady', async () => {
  const { aired, clock, encoder, pass, longestWaitMs } = studio();
  const [primary, backup] = [encoder('primary'), encoder('backup')];
  await pass(4400, primary, backup);
  await pass(4000, backup);
  const returnedAtMs = clock.nowMs;
  await pass(9000, primary, backup);

  const turns = aired.filter(({ from }, index) => from !== aired[index - 1]?.from);
  expect(turns.map(({ from, key }) => [from, key])).toEqual([
    ['primary', true],
    ['backup', true],
    ['primary', true],
  ]);
  expect(longestWaitMs()).toBeLessThan(3000);
  expect(turns[2].atMs - returnedAtMs).toBeGreaterThanOrEqual(5000);
});
