import { afterAll, beforeEach } from 'vitest';

/** Runs `start` before a file's first test, and keeps what it started until after the last. */
export function sharedByFile(start) {
  const shared = {};
  let cleanups: (() => unknown)[] | undefined;
  beforeEach(async (context) => {
    if (cleanups) return;
    Object.assign(shared, await start());
    cleanups = context.task.onFinished.splice(0).map((cleanup) => () => cleanup(context));
  });
  afterAll(async () => {
    for (const cleanup of cleanups?.toReversed() ?? []) await cleanup();
  });
  return shared;
}
