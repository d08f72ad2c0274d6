const MAX_FREE_BYTES = 64 * 2 ** 20;
const SMALLEST_BYTES = 4096;
const SIZES_PER_DOUBLING = 2;

/**
 * Reuses the memory of parts. Left to the collector, every 64 MiB of them that outlived a few seconds
 * would bring on a full collection, and with fifty streams that was a third of the server's CPU.
 */
export class BufferPool {
  readonly #free = new Map<number, ArrayBufferLike[]>();
  #freeBytes = 0;

  take(size: number): Buffer {
    const steps = Math.ceil(Math.log2(Math.max(1, size / SMALLEST_BYTES)) * SIZES_PER_DOUBLING);
    const capacity = Math.max(size, Math.ceil(SMALLEST_BYTES * 2 ** (steps / SIZES_PER_DOUBLING)));
    const reused = this.#free.get(capacity)?.pop();
    if (reused) this.#freeBytes -= capacity;
    return Buffer.from(reused ?? Buffer.allocUnsafeSlow(capacity).buffer, 0, size);
  }

  /** It must have come from `take`, and nobody may still be reading it. */
  give({ buffer }: Buffer): void {
    if (this.#freeBytes + buffer.byteLength > MAX_FREE_BYTES) return;
    this.#freeBytes += buffer.byteLength;
    const sameSize = this.#free.get(buffer.byteLength);
    if (sameSize) sameSize.push(buffer);
    else this.#free.set(buffer.byteLength, [buffer]);
  }
}
