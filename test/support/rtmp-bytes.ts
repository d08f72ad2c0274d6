// RTMP written from its specification, so that src/rtmp is not its own judge.

const EXTENDED = 0xffffff;

export function uint(value, size = 4) {
  const bytes = Buffer.alloc(size);
  bytes.writeUIntBE(value, 0, size);
  return bytes;
}

const shortText = (text) => Buffer.concat([uint(Buffer.byteLength(text), 2), Buffer.from(text)]);

/** AMF0. An array is a strict array, a Map is an ECMA array, and a Buffer is taken as already encoded. */
export function amf(...values) {
  const fields = (entries) => [
    ...entries.flatMap(([key, value]) => [shortText(key), amf(value)]),
    uint(9, 3),
  ];
  const encode = (value) => {
    if (Buffer.isBuffer(value)) return [value];
    if (value === null) return [Buffer.of(5)];
    if (typeof value === 'boolean') return [Buffer.of(1, Number(value))];
    if (typeof value === 'string') return [Buffer.of(2), shortText(value)];
    if (typeof value === 'number') return [Buffer.of(0), Buffer.from(Float64Array.of(value).buffer).swap64()];
    if (Array.isArray(value)) return [Buffer.of(10), uint(value.length), amf(...value)];
    if (value instanceof Map) return [Buffer.of(8), uint(value.size), ...fields([...value])];
    return [Buffer.of(3), ...fields(Object.entries(value).filter(([, field]) => field !== undefined))];
  };
  return Buffer.concat(values.flatMap(encode));
}

function basicHeader(format, id) {
  if (id < 64) return Buffer.of((format << 6) | id);
  if (id < 320) return Buffer.of(format << 6, id - 64);
  return Buffer.of((format << 6) | 1, (id - 64) & 0xff, (id - 64) >> 8);
}

/** One message as a list of chunks. */
export function chunks(
  { type, timestamp = 0, body, streamId = 1 },
  { chunkSize = 128, chunkStreamId = 3, repeatsExtendedTimestamp = true } = {},
) {
  const time = timestamp >>> 0;
  const extended = time >= EXTENDED ? [uint(time)] : [];
  const first = [uint(Math.min(time, EXTENDED), 3), uint(body.length, 3), Buffer.of(type)];
  first.push(uint(streamId).reverse(), ...extended);
  return Array.from({ length: Math.max(1, Math.ceil(body.length / chunkSize)) }, (_, index) =>
    Buffer.concat([
      basicHeader(index === 0 ? 0 : 3, chunkStreamId),
      ...(index === 0 ? first : repeatsExtendedTimestamp ? extended : []),
      body.subarray(index * chunkSize, (index + 1) * chunkSize),
    ]),
  );
}

/** A tag as it stands in an FLV file or an aggregate message. */
export function flvTag({ type, timestamp, body }) {
  const time = [uint(timestamp & EXTENDED, 3), Buffer.of(timestamp >>> 24)];
  return Buffer.concat([
    Buffer.of(type),
    uint(body.length, 3),
    ...time,
    uint(0, 3),
    body,
    uint(body.length + 11),
  ]);
}

/** Gives a function that takes a peer's bytes, from its handshake on, and calls back with whole messages. */
export function messageReader(onHandshake, onMessage) {
  const streams = new Map();
  let pending = Buffer.alloc(0);
  let chunkSize = 128;
  let handshakeParts = [1537, 1536];

  function readChunk() {
    const [format, id] = [pending[0] >> 6, pending[0] & 63];
    let at = 1 + [11, 7, 3, 0][format];
    if (pending.length < at) return 0;
    const stream = { parts: [], received: 0, ...streams.get(id) };
    if (format < 3) stream.field = pending.readUIntBE(1, 3);
    if (format < 2) Object.assign(stream, { length: pending.readUIntBE(4, 3), type: pending[7] });
    if (stream.field === EXTENDED) at += 4;
    const size = Math.min(chunkSize, stream.length - stream.received);
    if (pending.length < at + size) return 0;

    const time = stream.field === EXTENDED ? pending.readUInt32BE(at - 4) : stream.field;
    if (stream.received === 0) stream.timestamp = format === 0 ? time : stream.timestamp + time;
    stream.parts.push(pending.subarray(at, at + size));
    stream.received += size;
    const isWhole = stream.received === stream.length;
    streams.set(id, isWhole ? { ...stream, parts: [], received: 0 } : stream);
    if (isWhole) {
      const body = Buffer.concat(stream.parts);
      if (stream.type === 1) chunkSize = body.readUInt32BE();
      onMessage({ type: stream.type, timestamp: stream.timestamp, body });
    }
    return at + size;
  }

  function readHandshake() {
    const [size, ...rest] = handshakeParts;
    if (pending.length < size) return 0;
    handshakeParts = rest;
    if (rest.length > 0) onHandshake(pending.subarray(1, size));
    return size;
  }

  return (bytes) => {
    pending = Buffer.concat([pending, bytes]);
    while (pending.length > 0) {
      const used = handshakeParts.length > 0 ? readHandshake() : readChunk();
      if (used === 0) return;
      pending = pending.subarray(used);
    }
  };
}
