import { expect, test } from 'vitest';
import { Feed } from '../../../src/relay/feed.ts';

test('a transcoded feed sends nothing, however much sound there is, until its first keyframe', () => {
  const feed = new Feed({ needsSound: true, isTranscoded: true });
  const sent = [];
  feed.sinks.add({ write: (packet) => sent.push(packet) });
  const data = Buffer.alloc(1);
  for (let dts = 0; dts < 20_000; dts += 20) feed.write({ kind: 'audio', dts, data });
  feed.write({ kind: 'video', dts: 19_900, key: false, data });
  expect(sent).toEqual([]);

  feed.write({ kind: 'video', dts: 19_940, key: true, data });
  expect(sent.filter(({ kind }) => kind === 'video')).toMatchObject([{ key: true }]);
  expect(sent[0].dts).toBe(19_240);
});
