import { readFile } from 'node:fs/promises';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { parseByteRange } from '../../src/base/byte-range.ts';
import { checkStream } from '../../src/check/check.ts';
import { clip, run } from './clips.ts';
import { scratchDir, serve } from './processes.ts';

/**
 * Serves `routes`, and then the files in `dir`. A route is a body, a status, or a function that gives one;
 * a function that gives nothing keeps the response to itself.
 */
export async function startHlsSite(routes, dir?) {
  const visits = new Map();
  const server = createServer(async (request, response) => {
    const { pathname, search, searchParams: query } = new URL(request.url, 'http://origin');
    const name = pathname.slice(1);
    const visit = visits.get(name + search) ?? 0;
    visits.set(name + search, visit + 1);
    const route =
      routes[name] ?? (dir && (await readFile(join(dir, name)).catch(() => 404))) ?? routes['*'] ?? 404;
    const body = typeof route === 'function' ? await route({ query, visit, response }) : route;
    if (body === undefined) return;
    if (typeof body === 'number') return response.writeHead(body).end();
    const range = parseByteRange(request.headers.range, body.length);
    response.writeHead(range ? 206 : 200).end(range ? body.subarray(range.start, range.end + 1) : body);
  });
  const origin = `http://127.0.0.1:${await serve(server)}`;
  return (path = 'index.m3u8', seconds = 2) => checkStream(new URL(path, origin), seconds);
}

export const codes = (findings) => findings.map(({ code }) => code);

/** Six seconds from ffmpeg's HLS muxer, as `index.m3u8` in a folder. */
export async function packaged(options = '', source = {}) {
  const [dir, { path }] = await Promise.all([scratchDir(), clip({ seconds: 6, ...source })]);
  await run(
    'ffmpeg',
    `-v error -i ${path} -c copy -hls_time 2 -hls_list_size 0 ${options} index.m3u8`.split(/ +/),
    { cwd: dir },
  );
  return dir;
}
