import { expect } from 'vitest';
import { checkStream } from '../../src/check/check.ts';

/** Follows a stream as `headwater check` does, and fails the test if it breaks a rule or has no media. */
export async function expectValidHls(url, seconds = 6) {
  const report = await checkStream(new URL(url), seconds);
  expect.soft(report.violations, url).toEqual([]);
  expect.soft(Math.max(0, ...report.renditions.map(({ segments }) => segments)), url).toBeGreaterThan(0);
  return report;
}
