import fc from 'fast-check';

/** Seeded, so that a failure is the same everywhere. */
export const check = (property, numRuns = 200) => fc.assert(property, { seed: 1935, numRuns });

export const bytes = (minLength, maxLength) =>
  fc.uint8Array({ minLength, maxLength, size: 'max' }).map((array) => Buffer.from(array));

/** The sizes of successive reads, used in rotation. */
export const readSizes = fc.array(
  fc.oneof(fc.integer({ min: 1, max: 5 }), fc.integer({ min: 1, max: 2000 })),
  { minLength: 1 },
);

export function* split(whole, sizes) {
  for (let at = 0, index = 0; at < whole.length; index++) {
    const size = sizes[index % sizes.length];
    yield Buffer.from(whole.subarray(at, at + size));
    at += size;
  }
}

/** `whole` with a few bytes past `from` overwritten, and perhaps cut short. */
export function damaged(whole, from = 0) {
  const position = fc.integer({ min: from, max: whole.length - 1 });
  const byte = fc.oneof(fc.constantFrom(0, 0xff), fc.nat(255));
  return fc
    .tuple(
      fc.array(fc.tuple(position, byte), { minLength: 1, maxLength: 5 }),
      fc.option(position, { freq: 2 }),
    )
    .map(([edits, end]) => {
      const copy = Buffer.from(whole);
      for (const [at, value] of edits) copy[at] = value;
      return copy.subarray(0, end ?? copy.length);
    });
}

/** What `action` gives, or its error if that is of the allowed type. Any other error fails the test. */
export function outcome(allowed, action) {
  try {
    return action();
  } catch (error) {
    if (error instanceof allowed) return error;
    throw error;
  }
}
