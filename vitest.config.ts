import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    projects: [
      { test: { name: 'unit', include: ['test/unit/**/*.test.ts'], testTimeout: 60_000 } },
      {
        test: {
          name: 'e2e',
          include: ['test/e2e/**/*.test.ts'],
          testTimeout: 120_000,
          hookTimeout: 120_000,
          expect: { poll: { timeout: 30_000, interval: 50 } },
          // These tests mostly wait for video in real time, so they overlap well even on two cores.
          // CI gives up some of that speed, since a shared machine may have much less than its two.
          maxWorkers: process.env.CI ? 2 : 4,
          // A starved machine can miss a real-time deadline that the product rightly enforces. Retries are reported.
          retry: process.env.CI ? 2 : 0,
          sequence: { groupOrder: 1 },
        },
      },
    ],
  },
});
