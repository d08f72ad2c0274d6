import { RtmpError } from './message.ts';

/** A position in an AMF message, and how deeply it is nested. */
export class AmfCursor {
  rest: Buffer;
  readonly #maxDepth: number;
  #depth = 0;

  constructor(bytes: Buffer, maxDepth: number) {
    this.rest = bytes;
    this.#maxDepth = maxDepth;
  }

  take(count: number): Buffer {
    if (count > this.rest.length) throw new RtmpError('an AMF value is cut short');
    const taken = this.rest.subarray(0, count);
    this.rest = this.rest.subarray(count);
    return taken;
  }

  uint(size: number): number {
    return this.take(size).readUIntBE(0, size);
  }

  nested<T>(read: () => T): T {
    if (++this.#depth > this.#maxDepth) {
      throw new RtmpError(`AMF values nest deeper than ${this.#maxDepth} (limits.amfDepth)`);
    }
    const value = read();
    this.#depth--;
    return value;
  }

  list<T>(count: number, readItem: () => T): T[] {
    if (count > this.rest.length) throw new RtmpError('an AMF value is cut short');
    return this.nested(() => Array.from({ length: count }, readItem));
  }
}
