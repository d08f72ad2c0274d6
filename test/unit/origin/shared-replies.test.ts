import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { CacheControl, content } from '../../../src/delivery/reply.ts';
import { SharedReplies } from '../../../src/origin/shared-replies.ts';

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

const roomy = { maxBytes: 1e6, maxLoads: 10 };
const loader = (cacheControl, body = 'text') => vi.fn(async () => content(body, 'text/plain', cacheControl));

test.each([
  [CacheControl.briefly, 1000],
  [CacheControl.forever, 6000],
])('a reply marked "%s" is kept for %i ms', async (cacheControl, keptMs) => {
  const [shared, load] = [new SharedReplies(roomy), loader(cacheControl)];
  const first = await shared.get('a', load);
  await vi.advanceTimersByTimeAsync(keptMs - 1);
  expect((await shared.get('a', load)).body[0]).toBe(first.body[0]);
  await vi.advanceTimersByTimeAsync(1);
  expect((await shared.get('a', load)).headers['x-cache']).toBe('MISS');
});

test.each([
  ['is private', loader(CacheControl.private)],
  ['must not be stored', loader(CacheControl.never)],
  ['does not fit', loader(CacheControl.forever, 'x'.repeat(1e6))],
  ['fails', vi.fn(() => Promise.reject(new Error('lost')))],
])('a reply that %s is shared only while it is awaited', async (_, load) => {
  const shared = new SharedReplies(roomy);
  await Promise.allSettled([shared.get('a', load), shared.get('a', load)]);
  expect(load).toHaveBeenCalledTimes(1);
  await Promise.allSettled([shared.get('a', load)]);
  expect(load).toHaveBeenCalledTimes(2);
});

test('at the limit, a new question is refused while an awaited one can still be joined', async () => {
  const [shared, load] = [new SharedReplies({ ...roomy, maxLoads: 1 }), loader(CacheControl.briefly)];
  const replies = await Promise.all(['a', 'b', 'a'].map((key) => shared.get(key, load)));
  expect(replies.map(({ status }) => status)).toEqual([200, 503, 200]);
  expect((await shared.get('b', load)).status).toBe(200);
});
