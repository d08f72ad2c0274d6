import { MediaError } from './media-error.ts';

/** Reads big-endian bit fields. Reading past the end is a MediaError that names `subject`. */
export class BitReader {
  readonly #bytes: Buffer;
  readonly #subject: string;
  #position = 0;

  constructor(bytes: Buffer, subject: string) {
    this.#bytes = bytes;
    this.#subject = subject;
  }

  get bitsLeft(): number {
    return this.#bytes.length * 8 - this.#position;
  }

  skip(count: number): void {
    if (count > this.bitsLeft) throw new MediaError(`the ${this.#subject} is cut short`);
    this.#position += count;
  }

  bits(count: number): number {
    const start = this.#position;
    this.skip(count);
    let value = 0;
    for (let at = start; at < this.#position; at++) {
      value = value * 2 + (((this.#bytes[at >> 3] ?? 0) >> (7 - (at & 7))) & 1);
    }
    return value;
  }

  flag(): boolean {
    return this.bits(1) === 1;
  }

  /** Whole bytes, from a byte boundary. */
  bytes(count: number): Buffer {
    const start = this.#position >> 3;
    this.skip(count * 8);
    return this.#bytes.subarray(start, start + count);
  }

  /** Unsigned Exp-Golomb, which AV1 calls uvlc. */
  golomb(): number {
    let zeros = 0;
    while (!this.flag()) {
      if (++zeros > 32) throw new MediaError(`the ${this.#subject} is damaged`);
    }
    return 2 ** zeros - 1 + this.bits(zeros);
  }

  signedGolomb(): number {
    const code = this.golomb();
    return code % 2 === 1 ? (code + 1) / 2 : -code / 2;
  }
}

export type BitField = readonly [value: number, width: number];

/** Packs fields big-endian and pads the last byte with zeros. */
export function packBits(fields: readonly BitField[]): Buffer {
  const digits = fields.map(([value, width]) => value.toString(2).padStart(width, '0')).join('');
  return Buffer.from((digits.match(/.{1,8}/g) ?? []).map((byte) => Number.parseInt(byte.padEnd(8, '0'), 2)));
}

/** Big-endian unsigned integers of `size` bytes each. */
export function uint(size: 1 | 2 | 3 | 4, ...values: number[]): Buffer {
  const bytes = Buffer.allocUnsafe(size * values.length);
  for (const [index, value] of values.entries()) bytes.writeUIntBE(value, index * size, size);
  return bytes;
}
