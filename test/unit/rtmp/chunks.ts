import { uint } from '../../../src/media/bits.ts';

export const LIMITS = { messageBytes: 2 ** 24, chunkStreams: 64, amfDepth: 16 };

export const message = (type, body, timestamp = 0) => ({ type, timestamp, streamId: 1, body });

/** A message's chunks, written from the specification and not with our own writer. */
export function chunksOf(
  { type, timestamp, streamId, body },
  { id = 3, size = 128, format = 0, repeats = true } = {},
) {
  const basic = (kind) => {
    if (id < 64) return Buffer.of((kind << 6) | id);
    return id < 320 ? Buffer.of(kind << 6, id - 64) : Buffer.of((kind << 6) | 1, id - 64, (id - 64) >> 8);
  };
  const extended = timestamp >= 0xffffff ? [uint(4, timestamp)] : [];
  const fields = Buffer.concat([
    uint(3, Math.min(timestamp, 0xffffff), body.length),
    Buffer.of(type, streamId, 0, 0, 0),
  ]);
  const chunks = [
    Buffer.concat([
      basic(format),
      fields.subarray(0, [11, 7, 3, 0][format]),
      ...extended,
      body.subarray(0, size),
    ]),
  ];
  for (let at = size; at < body.length; at += size) {
    chunks.push(Buffer.concat([basic(3), ...(repeats ? extended : []), body.subarray(at, at + size)]));
  }
  return chunks;
}

export const setChunkSize = (size) => chunksOf(message(1, uint(4, size)), { id: 2 });
