import { join } from 'node:path';
import type { Command } from 'commander';
import type { Logger } from 'pino';
import type { Settings } from '../config/schema.ts';
import type { Server } from '../server/server.ts';
import { createLogger } from './logger.ts';
import { runUntilStopped } from './run-until-stopped.ts';
import { commandWithSettings, settingsOf } from './settings-options.ts';

export function serveCommand(): Command {
  return commandWithSettings('serve')
    .description('take RTMP in; transcode, package, relay and record it')
    .option('--demo', 'also publish a test picture as "demo"')
    .action(async ({ demo }: { demo?: boolean }, command: Command) => {
      const settings = settingsOf(command);
      const log = await createLogger(settings.log);
      await runUntilStopped(log, async () => {
        const { startServer } = await import('../server/server.ts');
        const server = await startServer(settings, { log, demo });
        announce(server, settings, demo ? 'demo' : 'show', log);
        return server;
      });
    });
}

/** Secrets are shown only in a terminal. A log is told which file holds them. */
function announce({ urls, adminToken }: Server, settings: Settings, name: string, log: Logger): void {
  const isOwnToken = settings.admin.token !== null;
  if (!process.stdout.isTTY) {
    const adminTokenFile = isOwnToken ? undefined : join(settings.dataDir, 'admin-token');
    log.info(
      { publish: urls.publish, watch: `${urls.watch}/${name}/`, dashboard: `${urls.admin}/`, adminTokenFile },
      'ready',
    );
    return;
  }
  console.log(`
  Headwater is ready.

  Publish     ${urls.publish}/show
              In OBS, Server is ${urls.publish} and Stream Key is show
  Watch       ${urls.watch}/${name}/
  Dashboard   ${urls.admin}/${isOwnToken ? '' : `#token=${adminToken.reveal()}`}
`);
}
