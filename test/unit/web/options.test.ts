import { expect, test, vi } from 'vitest';
import { parseOptions } from '../../../src/web/watch/options.ts';

test('each playlist is passed its own options, and no others', () => {
  const options = parseOptions('?maxHeight=480&maxBitrate=2500k&start=5&end=9&latency=3&buffer=1', vi.fn());
  expect(options).toMatchObject({
    liveQuery: '?maxHeight=480&maxBitrate=2500k',
    recordingQuery: '?start=5&end=9',
    latency: 3,
    startBuffer: 1,
  });
});

test.each(['', 'soon', '-1', '0', '1e9'])('latency=%s is reported and ignored', (value) => {
  const warn = vi.fn();
  expect(parseOptions(`?latency=${value}`, warn).latency).toBeUndefined();
  expect(warn).toHaveBeenCalledWith('Ignoring latency: it must be a number of seconds from 0.3 to 30.');
});
