import { destination, type Logger, pino } from 'pino';
import type { Settings } from '../config/schema.ts';

/** Past this, lines are dropped: a log reader that has stalled must not stall the show. */
const MAX_UNWRITTEN_BYTES = 4 * 2 ** 20;

/** Readable in a terminal, and one JSON object a line anywhere else. */
export async function createLogger({ level }: Settings['log']): Promise<Logger> {
  if (process.stdout.isTTY) {
    const { default: pretty } = await import('pino-pretty');
    return pino(
      { level, base: null },
      pretty({ singleLine: true, sync: true, translateTime: 'SYS:HH:MM:ss' }),
    );
  }
  return pino(
    { level, base: null, formatters: { level: (label) => ({ level: label }) } },
    destination({ sync: false, maxLength: MAX_UNWRITTEN_BYTES }),
  );
}
