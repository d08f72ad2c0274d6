// The only importer of node-media-server: a typed view of the parts of its protocol layer that we use.
import { createRequire } from 'node:module';
import { uint } from '../media/bits.ts';
import type { Message } from './message.ts';

interface Protocol {
  new (): { onOutputCallback: (bytes: Buffer) => void; parserData(bytes: Buffer): void };
  chunksCreate(packet: {
    header: { fmt: number; cid: number; timestamp: number; length: number; type: number; stream_id: number };
    payload: Buffer;
  }): Buffer;
}

interface Amf {
  amf0EncodeOne(value: unknown): Buffer;
  amf0DecodeOne(bytes: Buffer): { len: number; value: AmfScalar };
}

const require = createRequire(import.meta.url);
const Protocol: Protocol = require('node-media-server/src/protocol/rtmp.js');
const amf: Amf = require('node-media-server/src/protocol/amf.js');

export type AmfScalar = string | number | boolean | null | undefined;
export type AmfValue = AmfScalar | AmfValue[] | { [key: string]: AmfValue };

export const HANDSHAKE_BYTES = 1536;
/** The size at which the library cuts chunks; it has to be announced before the first long message. */
export const CHUNK_BYTES = 0xffff;

/** S0, S1 and S2 for a client's C0 and C1, signed if the client signed. */
export function answerHandshake(greeting: Buffer): Buffer {
  const protocol = new Protocol();
  let answer: Buffer = Buffer.alloc(0);
  protocol.onOutputCallback = (bytes) => {
    answer = bytes;
  };
  protocol.parserData(greeting);
  return answer;
}

export function encodeAmf(...values: AmfValue[]): Buffer {
  return Buffer.concat(values.map(encodeValue));
}

// The library declares a string's length in characters, not bytes, so strings are framed here.
function encodeValue(value: AmfValue): Buffer {
  const counted = (text: string): Buffer[] => [uint(2, Buffer.byteLength(text)), Buffer.from(text)];
  if (typeof value === 'string') {
    const bytes = Buffer.from(value);
    const isLong = bytes.length > 0xffff;
    return Buffer.concat([Buffer.of(isLong ? 12 : 2), uint(isLong ? 4 : 2, bytes.length), bytes]);
  }
  if (typeof value !== 'object' || value === null) return amf.amf0EncodeOne(value);
  if (Array.isArray(value)) return Buffer.concat([Buffer.of(10), uint(4, value.length), encodeAmf(...value)]);
  const fields = Object.entries(value).flatMap(([key, field]) => [...counted(key), encodeValue(field)]);
  return Buffer.concat([Buffer.of(3), ...fields, Buffer.of(0, 0, 9)]);
}

/** Decodes the AMF0 scalar at the start of `bytes`. The caller has checked its type marker. */
export function decodeAmfScalar(bytes: Buffer): { value: AmfScalar; length: number } {
  const { value, len } = amf.amf0DecodeOne(bytes);
  return { value, length: len };
}

/** A whole message as chunks. */
export function chunk(chunkStream: number, message: Message): Buffer {
  const { type, timestamp, streamId, body } = message;
  return Protocol.chunksCreate({
    header: {
      fmt: 0,
      cid: chunkStream,
      timestamp,
      length: body.length,
      type,
      stream_id: streamId,
    },
    payload: body,
  });
}
