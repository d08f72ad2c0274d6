import { copyFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { requireProgram } from '../scripts/setup/find-program.ts';
import { nginxRtmpDirective } from '../scripts/setup/nginx-rtmp-module.ts';
import type { Teardown } from '../src/base/teardown.ts';
import { freePort, launch, scratchDir, untilServed } from './processes.ts';

const ROOT = join(import.meta.dirname, '..');
/** A viewer joins a show in progress, with enough behind the edge for any player. */
const SEGMENTS_BEFORE_JOINING = 4;

export interface HlsServer {
  readonly publishUrl: string;
  /** Once the show is under way: a page that plays each rendition, by name. */
  pages(): Promise<Record<string, string>>;
}

const isUnderWay = (playlist: string): boolean => playlist.split('#EXTINF').length > SEGMENTS_BEFORE_JOINING;

/** The built server, with its default settings under `settings`. */
export async function startHeadwater(teardown: Teardown, settings: object): Promise<HlsServer> {
  const dir = await scratchDir(teardown);
  const [rtmp, http] = [{ port: await freePort() }, { port: await freePort() }];
  const file = join(dir, 'settings.json');
  await writeFile(file, JSON.stringify({ ...settings, dataDir: dir, rtmp, http, admin: { port: 0 } }));
  launch(teardown, process.execPath, [join(ROOT, 'dist/cli/main.js'), 'serve', '--config', file]);
  const page = `http://127.0.0.1:${http.port}/bench/`;
  await untilServed(page);
  return {
    publishUrl: `rtmp://127.0.0.1:${rtmp.port}/stream/bench`,
    async pages() {
      const names = (await untilServed(`${page}live.m3u8`)).match(/^\d+p/gm) ?? [];
      await untilServed(`${page}${names[0]}/index.m3u8`, isUnderWay);
      return { auto: page, ...Object.fromEntries(names.map((name) => [name, `${page}?quality=${name}`])) };
    },
  };
}

const BARE_PAGE = `<!doctype html>
<video autoplay muted></video>
<script src="hls.js"></script>
<script>
  const hls = new Hls();
  hls.loadSource('hls/bench.m3u8');
  hls.attachMedia(document.querySelector('video'));
</script>`;

/** nginx-rtmp with 2 s segments, and a page that holds nothing but hls.js. */
export async function startNginxRtmp(teardown: Teardown): Promise<HlsServer> {
  const dir = await scratchDir(teardown);
  const [rtmpPort, httpPort] = [await freePort(), await freePort()];
  const tempPaths = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (kind) => `${kind}_temp_path ${dir}/${kind};`,
  );
  await writeFile(join(dir, 'index.html'), BARE_PAGE);
  await copyFile(join(ROOT, 'node_modules/hls.js/dist/hls.min.js'), join(dir, 'hls.js'));
  await writeFile(
    join(dir, 'nginx.conf'),
    `${nginxRtmpDirective()}
    daemon off; master_process off; pid ${dir}/nginx.pid; error_log stderr crit;
    events {}
    rtmp { access_log off; server { listen 127.0.0.1:${rtmpPort};
      application stream { live on; hls on; hls_path ${dir}/hls; hls_fragment 2s; } } }
    http { access_log off; ${tempPaths.join(' ')} server { listen 127.0.0.1:${httpPort}; root ${dir}; } }`,
  );
  launch(teardown, requireProgram('nginx'), ['-e', 'stderr', '-p', dir, '-c', 'nginx.conf']);
  const page = `http://127.0.0.1:${httpPort}/`;
  await untilServed(page);
  return {
    publishUrl: `rtmp://127.0.0.1:${rtmpPort}/stream/bench`,
    async pages() {
      await untilServed(`${page}hls/bench.m3u8`, isUnderWay);
      return { source: page };
    },
  };
}
