import { randomBytes } from 'node:crypto';
import { readdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { BufferPool } from '../../../src/delivery/buffer-pool.ts';
import { Shelf } from '../../../src/delivery/shelf.ts';
import { scratchDir, until } from '../../support/processes.ts';

function openShelf(folder) {
  const shelf = new Shelf(folder, new BufferPool());
  onTestFinished(() => shelf.close());
  function segmentOf(...sizes) {
    const contents = sizes.map((size) => randomBytes(size));
    const parts = contents.map((content) => ({
      size: content.length,
      bytes: content.length > 0 ? shelf.allocate(content.length).fill(content) : undefined,
    }));
    return { parts, size: Buffer.concat(contents).length, contents };
  }
  const isUnloaded = ({ parts }) => parts.every(({ bytes }) => !bytes);
  return { shelf, segmentOf, untilUnloaded: (segment) => until(() => isUnloaded(segment)) };
}

test('a sliding window reads back whole and by part, from a file with no name', async () => {
  const folder = await scratchDir();
  const { shelf, segmentOf, untilUnloaded } = openShelf(folder);
  const window = [];
  for (let index = 0; index < 30; index++) {
    const segment = segmentOf(5000 + ((index * 7919) % 20_000), 0, 300);
    shelf.keep(segment);
    await untilUnloaded(segment);
    if (window.push(segment) <= 4) continue;
    const oldest = window.shift();
    expect(await shelf.read(oldest, oldest.parts.slice(2))).toEqual([oldest.contents[2]]);
    expect(Buffer.concat(await shelf.read(oldest, oldest.parts)).equals(Buffer.concat(oldest.contents))).toBe(
      true,
    );
    shelf.drop(oldest);
  }
  expect(await readdir(folder)).toEqual([]);
});

test('memory that a viewer was handed is never reused', async () => {
  const { shelf, segmentOf, untilUnloaded } = openShelf(await scratchDir());
  const watched = segmentOf(5000);
  const [handed] = await shelf.read(watched, watched.parts);
  shelf.keep(watched);
  shelf.drop(watched);
  for (let index = 0; index < 5; index++) {
    const segment = segmentOf(5000);
    shelf.keep(segment);
    await untilUnloaded(segment);
  }
  expect(handed.equals(watched.contents[0])).toBe(true);
});

test('with no usable disk, segments play from memory', async () => {
  const file = join(await scratchDir(), 'file');
  await writeFile(file, '');
  const { shelf, segmentOf } = openShelf(join(file, 'cache'));
  const segment = segmentOf(5000);
  shelf.keep(segment);
  await shelf.close();
  expect(await shelf.read(segment, segment.parts)).toEqual(segment.contents);
});
