import { readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { requireProgram } from '../../scripts/setup/find-program.ts';
import { nginxRtmpDirective } from '../../scripts/setup/nginx-rtmp-module.ts';
import { clip } from '../support/clips.ts';
import { publishFile } from '../support/encoder.ts';
import { codes, packaged, startHlsSite } from '../support/hls-site.ts';
import { freePort, launch, scratchDir, until, untilListening } from '../support/processes.ts';

const FMP4 = '-hls_segment_type fmp4';
const ENOUGH_SECONDS = 30;

async function checkFolder(dir, edit = (text) => text, routes = {}) {
  const index = edit(await readFile(join(dir, 'index.m3u8'), 'utf8'));
  return (await startHlsSite({ 'index.m3u8': index, ...routes }, dir))('index.m3u8', ENOUGH_SECONDS);
}

test.each([
  ['TS', ''],
  ['fMP4', FMP4],
  ['TS in byte ranges', '-hls_flags single_file+independent_segments'],
  ['fMP4 in byte ranges', `${FMP4} -hls_flags single_file+independent_segments`],
  ['AES-128', '-hls_enc 1 -hls_enc_key 0123456789abcdef -hls_flags independent_segments'],
  ['sound alone', `-vn ${FMP4}`],
])("ffmpeg's %s is read, and passes", async (_, options) => {
  const { violations, warnings, renditions } = await checkFolder(await packaged(options));
  expect(violations).toEqual([]);
  expect(codes(warnings)).not.toContain('not-checked');
  expect(renditions[0].segments).toBeGreaterThanOrEqual(3);
});

test("nginx-rtmp's and ffmpeg's live streams pass", async () => {
  const [dir, port, { path }] = await Promise.all([scratchDir(), freePort(), clip({ seconds: 30, gop: 30 })]);
  await writeFile(
    join(dir, 'nginx.conf'),
    `${nginxRtmpDirective()} daemon off; master_process off; pid ${dir}/nginx.pid; events {}
    rtmp { access_log off; server { listen 127.0.0.1:${port};
      application live { live on; hls on; hls_path ${dir}; hls_fragment 1s; hls_playlist_length 4s; } } }`,
  );
  launch(requireProgram('nginx'), ['-e', 'stderr', '-p', dir, '-c', 'nginx.conf']);
  await untilListening(port);
  publishFile(path, `rtmp://127.0.0.1:${port}/live/nginx`);
  launch('ffmpeg', [
    '-v',
    'error',
    '-re',
    '-i',
    path,
    '-c',
    'copy',
    '-hls_time',
    '1',
    '-hls_list_size',
    '4',
    join(dir, 'ffmpeg.m3u8'),
  ]);
  const follow = await startHlsSite({}, dir);
  await Promise.all(
    ['nginx.m3u8', 'ffmpeg.m3u8'].map(async (name) => {
      await until(() => readFile(join(dir, name)));
      expect(await follow(name, 6)).toMatchObject({ violations: [], renditions: [{ state: 'live' }] });
    }),
  );
});

test.each(['', FMP4])('a false claim of independence is caught %s', async (container) => {
  const dir = await packaged(`${container} -hls_flags split_by_time`, { gop: 250 });
  expect((await checkFolder(dir)).violations).toEqual([]);
  const claimed = await checkFolder(dir, (text) =>
    text.replace('#EXTINF', '#EXT-X-INDEPENDENT-SEGMENTS\n$&'),
  );
  expect(claimed.violations).toMatchObject([{ code: 'not-independent', count: 2 }]);
});

test.each(['', FMP4])('timestamps are held against the playlist %s', async (container) => {
  const dir = await packaged(container);
  const replaceSecond = (by) => (text) => text.replace(/#EXTINF.*\nindex1.*\n/, by);
  expect(codes((await checkFolder(dir, replaceSecond(''))).violations)).toEqual(['timestamp-jump']);
  expect((await checkFolder(dir, replaceSecond('#EXT-X-DISCONTINUITY\n'))).violations).toEqual([]);
  const rounded = await checkFolder(dir, (text) => text.replace(/INF:[\d.]+/, 'INF:1.8'));
  expect(codes(rounded.warnings)).toContain('inexact-duration');
});

test("AAC that keeps RTMP's milliseconds is noticed", async () => {
  expect(codes((await checkFolder(await packaged(`-vn ${FMP4}`))).warnings)).toContain('audio-timestamps');
});

test('a wrong key is caught', async () => {
  const dir = await packaged('-hls_enc 1 -hls_enc_key 0123456789abcdef');
  const { violations } = await checkFolder(dir, undefined, { 'index.m3u8.key': 'fedcba9876543210' });
  expect(codes(violations)).toEqual(['media-unavailable']);
});

test('renditions behind a redirect are compared with each other, and with their BANDWIDTH', async () => {
  const dirs = await Promise.all([packaged(), packaged('', { size: '128x72' }), packaged('', { gop: 72 })]);
  const names = dirs.map((dir) => dir.split('/').at(-1));
  const variant = (index, bandwidth) =>
    `#EXT-X-STREAM-INF:BANDWIDTH=${bandwidth},CODECS="avc1.64000b,mp4a.40.2"\n${names[index]}/index.m3u8\n`;
  const follow = await startHlsSite(
    {
      'old/place.m3u8': ({ response }) => void response.writeHead(302, { location: '/aligned.m3u8' }).end(),
      'aligned.m3u8': `#EXTM3U\n${variant(0, 10_000)}${variant(1, 900_000)}`,
      'misaligned.m3u8': `#EXTM3U\n${variant(0, 900_000)}${variant(2, 900_000)}`,
    },
    join(dirs[0], '..'),
  );

  const { violations, warnings, renditions } = await follow('old/place.m3u8', ENOUGH_SECONDS);
  expect(violations).toEqual([]);
  expect(codes(warnings).sort()).toEqual([
    'bandwidth',
    'muxed-audio',
    'no-independent-segments',
    'no-independent-segments',
  ]);
  const sizes = await Promise.all(
    [0, 1, 2].map(async (n) => (await readFile(join(dirs[0], `index${n}.ts`))).length),
  );
  expect(renditions[0].bandwidth.peak / (Math.max(...sizes) * 4)).toBeCloseTo(1, 1);
  expect(codes((await follow('misaligned.m3u8', ENOUGH_SECONDS)).violations)).toEqual(['misaligned']);
});
