import { AmfCursor } from './amf-cursor.ts';
import { Amf3Reader } from './amf3.ts';
import { RtmpError } from './message.ts';
import { type AmfValue, decodeAmfScalar } from './wire.ts';

const [OBJECT, ECMA_ARRAY, OBJECT_END, STRICT_ARRAY, UNSUPPORTED, XML, TYPED_OBJECT, AMF3] = [
  3, 8, 9, 10, 13, 15, 16, 17,
];
const SCALARS = [0, 1, 2, 5, 6, 7, 11, 12];

export type AmfObject = Record<string, AmfValue>;

/** Every value in an AMF0 message. Containers are walked here so that their depth has a bound. */
export function decodeAmf(bytes: Buffer, maxDepth: number): AmfValue[] {
  const cursor = new AmfCursor(bytes, maxDepth);
  const values: AmfValue[] = [];
  try {
    while (cursor.rest.length > 0) values.push(readValue(cursor));
  } catch (error) {
    throw error instanceof RangeError ? new RtmpError('an AMF value is cut short') : error;
  }
  return values;
}

/** A value's fields, or none if it is not an object. */
export function fieldsOf(value: AmfValue): AmfObject {
  return typeof value === 'object' && value !== null && !Array.isArray(value) ? value : {};
}

export function textOf(value: AmfValue): string {
  return typeof value === 'string' ? value : '';
}

function readValue(cursor: AmfCursor): AmfValue {
  if (SCALARS.includes(cursor.rest.readUInt8(0))) {
    const { value, length } = decodeAmfScalar(cursor.rest);
    cursor.take(length);
    return value;
  }
  switch (cursor.uint(1)) {
    case OBJECT:
      return readFields(cursor);
    case ECMA_ARRAY:
      cursor.take(4); // A count that encoders often get wrong.
      return readFields(cursor);
    case TYPED_OBJECT:
      cursor.take(cursor.uint(2));
      return readFields(cursor);
    case STRICT_ARRAY:
      return cursor.list(cursor.uint(4), () => readValue(cursor));
    case XML:
      return cursor.take(cursor.uint(4)).toString();
    case UNSUPPORTED:
      return undefined;
    case AMF3:
      return new Amf3Reader(cursor).read();
    default:
      throw new RtmpError('an AMF value is of no known type');
  }
}

function readFields(cursor: AmfCursor): AmfObject {
  return cursor.nested(() => {
    const fields: AmfObject = Object.create(null);
    // Some encoders leave the end marker off a message's last object.
    while (cursor.rest.length > 0) {
      const key = cursor.take(cursor.uint(2)).toString();
      if (key === '' && cursor.rest[0] === OBJECT_END) {
        cursor.take(1);
        break;
      }
      fields[key] = readValue(cursor);
    }
    return fields;
  });
}
