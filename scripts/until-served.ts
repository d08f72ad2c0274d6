import { setTimeout as sleep } from 'node:timers/promises';

const PATIENCE_MS = 60_000;

/** The text at a URL, once it is served and passes the test. */
export async function untilServed(
  url: string | URL,
  isReady = (_text: string): boolean => true,
): Promise<string> {
  for (const signal = AbortSignal.timeout(PATIENCE_MS); !signal.aborted; await sleep(100)) {
    const text = await fetch(url, { signal: AbortSignal.timeout(PATIENCE_MS) })
      .then(async (response) => (response.ok ? response.text() : response.body?.cancel()))
      .catch(() => undefined);
    if (text !== undefined && isReady(text)) return text;
  }
  throw new Error(`${url} was not ready within a minute.`);
}
