import { type Message, MessageType, RtmpError, type WireLimits } from './message.ts';

const HEADER_BYTES = [11, 7, 3, 0] as const;
const EXTENDED = 0xffffff;
const EMPTY: Buffer = Buffer.alloc(0);

interface ChunkStream {
  type: number;
  streamId: number;
  length: number;
  timestamp: number;
  /** The last timestamp field, which a header without one repeats as a delta. */
  field: number;
  extended: boolean;
  body: Buffer;
  received: number;
}

/** Reassembles messages from chunks. Memory follows the bytes received, never the length declared. */
export class ChunkReader {
  readonly #limits: WireLimits;
  readonly #emit: (message: Message) => void;
  readonly #streams = new Map<number, ChunkStream>();
  #chunkBytes = 128;
  #partialHeader = EMPTY;
  #current: ChunkStream | undefined;
  #chunkLeft = 0;
  #unfinishedBytes = 0;

  constructor(limits: WireLimits, emit: (message: Message) => void) {
    this.#limits = limits;
    this.#emit = emit;
  }

  /** Keeps no reference to `bytes`, so the caller may reuse them. */
  write(bytes: Buffer): void {
    const data = this.#partialHeader.length > 0 ? Buffer.concat([this.#partialHeader, bytes]) : bytes;
    this.#partialHeader = EMPTY;
    let at = 0;
    while (at < data.length) {
      if (!this.#current) {
        const end = this.#readHeader(data, at);
        if (end === undefined) {
          this.#partialHeader = Buffer.from(data.subarray(at));
          return;
        }
        at = end;
      }
      if (this.#current) at = this.#readBody(this.#current, data, at);
    }
  }

  /** Gives where the header ends, or changes nothing if it has not all arrived. */
  #readHeader(data: Buffer, start: number): number | undefined {
    const first = data.readUInt8(start);
    const format = (first >> 6) as 0 | 1 | 2 | 3;
    const idBytes = (first & 63) < 2 ? (first & 63) + 1 : 0;
    const at = start + 1 + idBytes;
    let end = at + HEADER_BYTES[format];
    if (end > data.length) return undefined;

    const stream = this.#stream(idBytes > 0 ? 64 + data.readUIntLE(start + 1, idBytes) : first & 63, format);
    if (format === 3) {
      const repeats = stream.extended && repeatsTimestamp(stream, data, end);
      if (repeats === undefined) return undefined;
      if (repeats) end += 4;
      if (stream.received === 0) stream.timestamp = (stream.timestamp + stream.field) >>> 0;
    } else {
      const field = data.readUIntBE(at, 3);
      if (field === EXTENDED) end += 4;
      if (end > data.length) return undefined;
      const length = format < 2 ? data.readUIntBE(at + 3, 3) : stream.length;
      if (length > this.#limits.messageBytes) {
        throw new RtmpError(
          `a message is longer than ${this.#limits.messageBytes} bytes (limits.messageSize)`,
        );
      }
      // A few encoders repeat the whole header on every chunk; any other new header abandons the message.
      if (length !== stream.length) this.#discard(stream);
      stream.length = length;
      stream.extended = field === EXTENDED;
      stream.field = stream.extended ? data.readUInt32BE(end - 4) : field;
      if (format < 2) stream.type = data.readUInt8(at + 6);
      if (format === 0) stream.streamId = data.readUInt32LE(at + 7);
      if (stream.received === 0)
        stream.timestamp = ((format === 0 ? 0 : stream.timestamp) + stream.field) >>> 0;
    }
    this.#current = stream;
    this.#chunkLeft = Math.min(this.#chunkBytes, stream.length - stream.received);
    return end;
  }

  #stream(id: number, format: number): ChunkStream {
    let stream = this.#streams.get(id);
    if (stream) return stream;
    // librtmp opens a chunk stream with a type 1 header when it answers a ping.
    if (format > 1) throw new RtmpError('a chunk continues a message that never began');
    if (this.#streams.size >= this.#limits.chunkStreams) {
      throw new RtmpError(
        `more than ${this.#limits.chunkStreams} chunk streams are open (limits.chunkStreams)`,
      );
    }
    stream = {
      type: 0,
      streamId: 0,
      length: 0,
      timestamp: 0,
      field: 0,
      extended: false,
      body: EMPTY,
      received: 0,
    };
    this.#streams.set(id, stream);
    return stream;
  }

  #readBody(stream: ChunkStream, data: Buffer, at: number): number {
    const count = Math.min(this.#chunkLeft, data.length - at);
    if (stream.received + count > stream.body.length) {
      // What is at hand usually holds the whole message, which then needs one allocation.
      const hoped = this.#unfinishedBytes > stream.received ? count : data.length - at;
      const grown = Buffer.allocUnsafe(Math.min(stream.length, 2 * stream.received + hoped));
      stream.body.copy(grown, 0, 0, stream.received);
      stream.body = grown;
    }
    stream.received += data.copy(stream.body, stream.received, at, at + count);
    this.#unfinishedBytes += count;
    if (this.#unfinishedBytes > 2 * this.#limits.messageBytes) {
      throw new RtmpError('too many long messages are unfinished at once (limits.messageSize)');
    }

    this.#chunkLeft -= count;
    if (this.#chunkLeft === 0) this.#current = undefined;
    if (stream.received === stream.length) {
      const { type, streamId, timestamp, body } = stream;
      this.#discard(stream);
      this.#dispatch({ type, streamId, timestamp, body });
    }
    return at + count;
  }

  #discard(stream: ChunkStream): void {
    this.#unfinishedBytes -= stream.received;
    stream.received = 0;
    stream.body = EMPTY;
  }

  #dispatch(message: Message): void {
    const { type, body } = message;
    if (type === MessageType.setChunkSize && body.length >= 4) {
      this.#chunkBytes = body.readUInt32BE() & 0x7fffffff;
      if (this.#chunkBytes === 0) throw new RtmpError('the chunk size is zero');
    } else if (type === MessageType.abort && body.length >= 4) {
      const aborted = this.#streams.get(body.readUInt32BE());
      if (aborted) this.#discard(aborted);
    } else if (type === MessageType.aggregate) {
      for (const inner of splitAggregate(message)) this.#emit(inner);
    } else if (body.length > 0) {
      this.#emit(message);
    }
  }
}

/**
 * The specification repeats an extended timestamp on type 3 chunks; DJI and OBS before 2024 do not.
 * Only the bytes themselves can tell. Gives undefined until enough of them are here.
 */
function repeatsTimestamp(stream: ChunkStream, data: Buffer, at: number): boolean | undefined {
  const count = Math.min(4, data.length - at);
  const seen = count > 0 ? data.readUIntBE(at, count) : 0;
  const absolute = stream.received > 0 ? stream.timestamp : (stream.timestamp + stream.field) >>> 0;
  const matches = [stream.field, absolute].some((value) => Math.floor(value / 256 ** (4 - count)) === seen);
  return matches && count < 4 ? undefined : matches;
}

/** An aggregate is a run of FLV tags whose timestamps count from the first. */
function* splitAggregate({ body, timestamp, streamId }: Message): Generator<Message> {
  let origin: number | undefined;
  for (let at = 0; at + 11 <= body.length; ) {
    const end = at + 11 + body.readUIntBE(at + 1, 3);
    if (end > body.length) throw new RtmpError('an aggregate message is cut short');
    const time = body.readUInt8(at + 7) * 2 ** 24 + body.readUIntBE(at + 4, 3);
    origin ??= time;
    const type = body.readUInt8(at) & 0x1f;
    if (type === MessageType.audio || type === MessageType.video) {
      yield {
        type,
        streamId,
        timestamp: (timestamp + time - origin) >>> 0,
        body: body.subarray(at + 11, end),
      };
    }
    at = end + 4;
  }
}
