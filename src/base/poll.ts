import { setTimeout as sleep } from 'node:timers/promises';

/** For a condition that no event announces. Gives whether it came true in time. */
export async function pollUntil(
  isMet: () => boolean,
  { everyMs, timeoutMs }: { everyMs: number; timeoutMs: number },
): Promise<boolean> {
  const deadlineMs = performance.now() + timeoutMs;
  while (!isMet()) {
    if (performance.now() >= deadlineMs) return false;
    await sleep(everyMs);
  }
  return true;
}
