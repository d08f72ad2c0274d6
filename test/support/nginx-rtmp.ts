import { mkdir, readdir, writeFile } from 'node:fs/promises';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { requireProgram } from '../../scripts/setup/find-program.ts';
import { nginxRtmpDirective } from '../../scripts/setup/nginx-rtmp-module.ts';
import { platformsAt } from './headwater.ts';
import { freePort, launch, scratchDir, serve, until, untilListening } from './processes.ts';

const APPS = ['youtube', 'youtube-backup', 'twitch', 'facebook', 'custom'];

/** nginx-rtmp standing in for the platforms. It records every publish, and refuses keys that start with `bad`. */
export async function startNginxRtmp() {
  const [dir, port] = [await scratchDir(), await freePort()];
  const publishes = [];
  const finished = [];
  const hookPort = await serve(
    createServer(async (request, response) => {
      const call = Object.fromEntries(new URLSearchParams(await text(request)));
      (call.call === 'publish' ? publishes : finished).push(call);
      response.writeHead(call.name.startsWith('bad') ? 403 : 200).end();
    }),
  );
  const applications = APPS.map(
    (app) => `application ${app} {
      live on; record all; record_path ${join(dir, app)}; record_suffix -%s.flv;
      on_publish http://127.0.0.1:${hookPort}/; on_record_done http://127.0.0.1:${hookPort}/;
    }`,
  );
  await Promise.all(APPS.map((app) => mkdir(join(dir, app))));
  await writeFile(
    join(dir, 'nginx.conf'),
    `${nginxRtmpDirective()}
    daemon off; master_process off; pid ${dir}/nginx.pid; error_log stderr warn;
    events {}
    rtmp { access_log off; server { listen 127.0.0.1:${port}; max_message 8M; ${applications.join('\n')} } }`,
  );

  const nginx = {
    port,
    origin: `rtmp://127.0.0.1:${port}`,
    platforms: platformsAt(`rtmp://127.0.0.1:${port}`),
    publishes,
    async start() {
      nginx.process = launch(requireProgram('nginx'), ['-e', 'stderr', '-p', dir, '-c', 'nginx.conf']);
      await untilListening(port);
    },
    /** Every file recorded under an app, oldest first. */
    files: async (app) => (await readdir(join(dir, app))).sort().map((file) => join(dir, app, file)),
    /** The file of the last publish to an app, once that has ended. */
    capture: (app) => until(() => finished.findLast((call) => call.app === app)?.path),
  };
  await nginx.start();
  return nginx;
}
