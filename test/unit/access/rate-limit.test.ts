import { expect, test } from 'vitest';
import { RateLimit } from '../../../src/access/rate-limit.ts';
import { parseSettings } from '../../../src/config/load.ts';

test('the window slides, and Retry-After is when the next request will pass', () => {
  const limit = new RateLimit({ requests: 100, windowMs: 10_000 });
  const passing = (nowMs) =>
    Array.from({ length: 200 }, () => limit.admit('a', nowMs)).filter((wait) => !wait).length;
  expect([passing(9000), passing(10_000), passing(15_000)]).toEqual([100, 0, 50]);
  expect(limit.admit('b', 15_000)).toBeUndefined();
  expect(limit.admit('a', 15_000 + limit.admit('a', 15_000) * 1000)).toBeUndefined();
});

test('the default never touches an office of a thousand low-latency viewers', () => {
  const { requests, window } = parseSettings({}).playback.rateLimit;
  const limit = new RateLimit({ requests, windowMs: window * 1000 });
  let refused = 0;
  for (let request = 0; request < 20_000 * 130; request++) if (limit.admit('office', request / 20)) refused++;
  expect(refused).toBe(0);
});
