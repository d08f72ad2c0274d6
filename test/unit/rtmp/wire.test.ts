import { createHmac, randomBytes } from 'node:crypto';
import { expect, test } from 'vitest';
import { answerHandshake, CHUNK_BYTES, chunk, decodeAmfScalar, encodeAmf } from '../../../src/rtmp/wire.ts';

// The contract with node-media-server: an upgrade that changes any of this fails here.

const hex = (bytes) => bytes.toString('hex');

test('a plain handshake is echoed', () => {
  const c1 = Buffer.concat([Buffer.alloc(8), randomBytes(1528)]);
  expect(answerHandshake(Buffer.concat([Buffer.of(3), c1]))).toEqual(Buffer.concat([Buffer.of(3), c1, c1]));
});

test('a signed handshake gets a signed answer', () => {
  const digestAt = (block) => 12 + (block.subarray(8, 12).reduce((sum, byte) => sum + byte) % 728);
  const digest = (block, key) =>
    createHmac('sha256', key)
      .update(block.subarray(0, digestAt(block)))
      .update(block.subarray(digestAt(block) + 32))
      .digest();
  const c1 = randomBytes(1536);
  digest(c1, 'Genuine Adobe Flash Player 001').copy(c1, digestAt(c1));

  const s1 = answerHandshake(Buffer.concat([Buffer.of(3), c1])).subarray(1, 1537);
  expect(s1.subarray(digestAt(s1), digestAt(s1) + 32)).toEqual(
    digest(s1, 'Genuine Adobe Flash Media Server 001'),
  );
});

test('AMF0 values are encoded as specified, strings by their bytes', () => {
  expect(hex(encodeAmf(1, true, null, undefined))).toBe('003ff000000000000001010506');
  expect(hex(encodeAmf({ é: 'é' }))).toBe('030002c3a9020002c3a9000009');
  expect(decodeAmfScalar(Buffer.from('020002c3a905', 'hex'))).toEqual({ value: 'é', length: 5 });
});

test('long messages are cut at the announced size, with the extended timestamp on every chunk', () => {
  const bytes = chunk(6, {
    type: 9,
    timestamp: 0x1000000,
    streamId: 1,
    body: Buffer.alloc(CHUNK_BYTES + 1, 0xaa),
  });
  expect(hex(bytes.subarray(0, 16))).toBe('06ffffff010000090100000001000000');
  expect(hex(bytes.subarray(16 + CHUNK_BYTES))).toBe('c601000000aa');
});
