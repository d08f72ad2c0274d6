import type { Logger } from 'pino';
import { errorMessage } from '../base/errors.ts';

interface Service {
  reload(): Promise<void>;
  close(): Promise<void>;
}

/**
 * Starts a service and stops it cleanly on a signal, even one that comes during start-up.
 * Repeats are ignored, since npm passes on the Ctrl-C that we also get from the terminal.
 */
export async function runUntilStopped(log: Logger, start: () => Promise<Service>): Promise<never> {
  const signalled = new Promise<string>((resolve) => {
    for (const signal of ['SIGTERM', 'SIGINT']) process.on(signal, () => resolve(signal));
  });
  const service = await start();
  process.on('SIGHUP', () =>
    service.reload().then(
      () => log.info('reloaded'),
      (error) => log.error({ reason: errorMessage(error) }, 'not reloaded; carrying on as before'),
    ),
  );
  // A fault in one stream's callback is no reason to take every other show off air.
  process.on('uncaughtException', (error) => log.error({ err: error }, 'unexpected fault'));

  log.info({ signal: await signalled }, 'stopping');

  await service.close();
  log.info('stopped');
  process.exit(0);
}
