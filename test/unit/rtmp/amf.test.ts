import fc from 'fast-check';
import { expect, test } from 'vitest';
import { decodeAmf } from '../../../src/rtmp/amf.ts';
import { RtmpError } from '../../../src/rtmp/message.ts';
import { encodeAmf } from '../../../src/rtmp/wire.ts';
import { check, damaged, outcome } from '../media/arbitraries.ts';

const hex = (text) => Buffer.from(text.replaceAll(' ', ''), 'hex');

test('values read back as written', () => {
  check(
    fc.property(fc.array(fc.jsonValue({ maxDepth: 4, stringUnit: 'grapheme' })), (values) => {
      expect(JSON.stringify(decodeAmf(encodeAmf(...values), 16))).toBe(JSON.stringify(values));
    }),
  );
  const long = 'é'.repeat(40_000);
  expect(decodeAmf(encodeAmf(long), 16)).toEqual([long]);
});

const FORMS = [
  ['a strict array', '0a 00000002 05 0101', [null, true]],
  ['an ECMA array with a wrong count', '08 00000009 0001 61 05 000009', { a: null }],
  ['an object with no end marker', '03 0001 61 05', { a: null }],
  ['a typed object', '10 0001 54 0001 61 05 000009', { a: null }],
  ['a negative AMF3 integer', '11 04 ffffffff', -1],
  ['an AMF3 object with a string reference', '11 0a 0b 01 0361 0600 01', { a: 'a' }],
  ['AMF3 objects that share traits', '11 09 05 01 0a 13 01 0361 0401 0a 01 0402', [{ a: 1 }, { a: 2 }]],
];

test.each(FORMS)('%s is read', (_, encoded, value) => {
  expect(decodeAmf(hex(encoded), 16)).toEqual([value]);
});

test('damaged values give values or RtmpError', () => {
  const markers = fc.array(fc.nat(18), { maxLength: 30 }).map((array) => Buffer.from(array));
  check(
    fc.property(fc.oneof(markers, ...FORMS.map(([, encoded]) => damaged(hex(encoded)))), (bytes) => {
      const values = outcome(RtmpError, () => decodeAmf(bytes, 16));
      return values instanceof RtmpError || values.length <= bytes.length;
    }),
    5000,
  );
});

test.each([
  ['deep AMF0', '0a00000001'.repeat(10_000), 'limits.amfDepth'],
  ['deep AMF3', `11${'090301'.repeat(10_000)}`, 'limits.amfDepth'],
  ['an array of four billion values', '0a ffffffff 05', 'cut short'],
  ['a string of 4 GB', '0c ffffffff 61', 'cut short'],
])('%s is refused', (_, encoded, reason) => {
  expect(() => decodeAmf(hex(encoded), 16)).toThrow(reason);
});
