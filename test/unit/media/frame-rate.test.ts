import { expect, test } from 'vitest';
import { FrameRateMeter } from '../../../src/media/frame-rate.ts';

function measure(frames, timeOf) {
  const meter = new FrameRateMeter();
  for (let frame = 0; frame < frames; frame++) meter.add(Math.round(timeOf(frame)));
  return meter.rate;
}

test.each([24 / 1.001, 24, 25, 30 / 1.001, 30, 48, 50, 60 / 1.001, 60])('%d frames a second', (rate) => {
  const timeOf = (frame) => 1234.4 + (frame * 1000) / rate;
  expect(measure(1000, timeOf)).toBe(rate);
  expect(measure(7, timeOf)).toBeCloseTo(rate, 0);
  expect(measure(200, (frame) => timeOf(frame) + (frame > 100 ? 5000 : 0))).toBeCloseTo(rate, 0);
});

test('a variable rate reads as its mean', () => {
  expect(measure(241, (frame) => frame * 45 + (frame % 2) * 15)).toBeCloseTo(1000 / 45);
});

test('one frame, or a clock that stands still, has no rate', () => {
  expect([measure(1, () => 0), measure(9, () => 0)]).toEqual([undefined, undefined]);
});
