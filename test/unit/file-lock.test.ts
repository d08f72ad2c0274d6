import { mkdir, utimes } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { withFileLock } from '../../src/base/file-lock.ts';
import { scratchDir } from '../support/processes.ts';

async function withStaleLock(inside = '') {
  const path = join(await scratchDir(), 'file');
  await mkdir(join(`${path}.lock`, inside), { recursive: true });
  await utimes(`${path}.lock`, 1, 1);
  return path;
}

test('a stale lock fails neither of two that find it together', async () => {
  const path = await withStaleLock();
  expect(await Promise.all([1, 2].map((each) => withFileLock(path, async () => each)))).toEqual([1, 2]);
});

test('a stale lock that cannot be removed is an error, not a wait without end', async () => {
  await expect(withFileLock(await withStaleLock('stray'), async () => {})).rejects.toThrow('ENOTEMPTY');
});
