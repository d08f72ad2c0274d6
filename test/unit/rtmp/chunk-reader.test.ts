import fc from 'fast-check';
import { expect, test } from 'vitest';
import { uint } from '../../../src/media/bits.ts';
import { flvFileTag } from '../../../src/media/flv.ts';
import { ChunkReader } from '../../../src/rtmp/chunk-reader.ts';
import { RtmpError } from '../../../src/rtmp/message.ts';
import { bytes, check, damaged, outcome, readSizes, split } from '../media/arbitraries.ts';
import { chunksOf, LIMITS, message, setChunkSize } from './chunks.ts';

const BODY = Buffer.alloc(300, 0xab);
const video = (timestamp) => message(9, BODY, timestamp);

function read(pieces, limits = LIMITS) {
  const messages = [];
  const reader = new ChunkReader(limits, (each) => messages.push(each));
  for (const piece of pieces) reader.write(piece);
  return messages;
}

test('any chunk size, chunk stream and split gives the messages that were sent', () => {
  const sent = fc.array(fc.tuple(fc.integer({ min: 3, max: 65599 }), fc.nat(2 ** 32 - 1), bytes(1, 100)));
  const sizes = fc.oneof(fc.integer({ min: 1, max: 128 }), fc.constant(2 ** 27));
  check(
    fc.property(sent, sizes, readSizes, (all, size, reads) => {
      const messages = all.map(([, timestamp, body]) => message(9, body, timestamp));
      const chunks = messages.flatMap((each, index) => chunksOf(each, { id: all[index][0], size }));
      expect(read(split(Buffer.concat([...setChunkSize(size), ...chunks]), reads))).toEqual(messages);
    }),
  );
});

const late = video(0x1000000);
const other = message(8, BODY, 5);
const tags = [video(1000), video(1040)].map(flvFileTag);
const ENCODERS = [
  ['ffmpeg: the extended timestamp on every chunk', chunksOf(late), [late]],
  [
    'DJI, OBS before 2024: the extended timestamp on the first chunk only',
    chunksOf(late, { repeats: false }),
    [late],
  ],
  ['a timestamp of exactly 0xFFFFFF', chunksOf(video(0xffffff)), [video(0xffffff)]],
  [
    'librtmp: deltas, across 2^32',
    [...chunksOf(video(2 ** 32 - 50)), ...[1, 2, 3].flatMap((format) => chunksOf(video(40), { format }))],
    [2 ** 32 - 50, 2 ** 32 - 10, 30, 70].map(video),
  ],
  ['GStreamer: a chunk size of 1', [...setChunkSize(1), ...chunksOf(late, { size: 1 })], [late]],
  [
    'CDNs: interleaved chunk streams',
    chunksOf(late, { id: 64 }).flatMap((chunk, index) => [chunk, chunksOf(other, { id: 320 })[index]]),
    [late, other],
  ],
  [
    'CDNs: an abort',
    [chunksOf(other)[0], ...chunksOf(message(2, uint(4, 3)), { id: 2 }), ...chunksOf(late)],
    [late],
  ],
  ['CDNs: an aggregate', chunksOf(message(22, Buffer.concat(tags), 7)), [video(7), video(47)]],
  ['Haivision: an empty message', [...chunksOf(message(8, Buffer.alloc(0))), ...chunksOf(late)], [late]],
];

test.each(ENCODERS)('%s', (_, chunks, messages) => {
  for (const size of [1, 7, 10_000]) expect(read(split(Buffer.concat(chunks), [size]))).toEqual(messages);
});

test('damaged chunks give the same messages or RtmpError, however they are split', () => {
  const streams = fc.oneof(bytes(0, 100), ...ENCODERS.map(([, chunks]) => damaged(Buffer.concat(chunks))));
  const result = (pieces) => JSON.stringify(outcome(RtmpError, () => read(pieces)));
  check(
    fc.property(streams, readSizes, (stream, sizes) => result(split(stream, sizes)) === result([stream])),
    2000,
  );
});

test('memory follows the bytes received, not the length declared', () => {
  const opening = chunksOf(video(0))[0].fill(0xff, 4, 7);
  const declaredBytes = opening.readUIntBE(4, 3);
  const readers = Array.from({ length: 100 }, () => new ChunkReader(LIMITS, expect.unreachable));
  const before = process.memoryUsage().arrayBuffers;
  for (const reader of readers) reader.write(opening);
  expect(process.memoryUsage().arrayBuffers - before).toBeLessThan(declaredBytes);
});

test('a limit that is passed is named', () => {
  expect(() => read(chunksOf(late), { ...LIMITS, messageBytes: 299 })).toThrow('limits.messageSize');
  expect(() =>
    read(
      [3, 4].flatMap((id) => chunksOf(late, { id })),
      { ...LIMITS, chunkStreams: 1 },
    ),
  ).toThrow('limits.chunkStreams');
});
