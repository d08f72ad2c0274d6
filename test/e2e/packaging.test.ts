import { once } from 'node:events';
import { stat } from 'node:fs/promises';
import { connect } from 'node:http2';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import { makeCertificate } from '../support/certificate.ts';
import { clip, run } from '../support/clips.ts';
import { publishFile } from '../support/encoder.ts';
import { startHeadwater } from '../support/headwater.ts';
import {
  decode,
  downloadSegments,
  fetchPlaylist,
  joinedFile,
  probe,
  untilEndlist,
} from '../support/probe.ts';
import { launch, scratchDir, until } from '../support/processes.ts';
import { uint } from '../support/rtmp-bytes.ts';
import { connectEncoder } from '../support/scripted-encoder.ts';

const ladder = [{ height: 72, bitrate: '100k' }];
const hinted = (playlist) => /PRELOAD-HINT:TYPE=PART,URI="(\w+-(\d+)\.(\d+)\.m4s)"/.exec(playlist).slice(1);

async function sendWhole(server, tags) {
  const encoder = await connectEncoder(server.rtmpPort, { name: 'show' });
  encoder.send(tags);
  await encoder.unpublish();
}

test('blocking reloads, hinted parts, delta updates and the lead-in follow the rules', async () => {
  const server = await startHeadwater({ hls: { segment: 1 } });
  const { tags } = await clip({ seconds: 20, gop: 30 });
  const encoder = await connectEncoder(server.rtmpPort, { name: 'show' });
  let sent = 0;
  const sendUntil = (ms) => {
    const from = sent;
    sent = tags.findIndex(({ timestamp }) => timestamp > ms);
    encoder.sendAndStay(tags.slice(from, sent), 10);
  };
  const index = (query = '') => server.get(`/show/90p/index.m3u8?${query}`);

  const early = server.get('/show/live.m3u8', { headers: { 'user-agent': 'AppleCoreMedia/1.0.0' } });
  sendUntil(1590);
  const leadInUri = (await (await early).text()).trim().split('\n').at(-1);
  const leadIn = await fetchPlaylist(`${server.http}/show/${leadInUri}`);
  expect(leadIn.segments.slice(0, 6).map(({ gap }) => Boolean(gap))).toEqual([
    true,
    true,
    true,
    true,
    true,
    false,
  ]);
  expect(await (await index()).text()).not.toContain('GAP');

  const [file, msn, part] = await until(async () => {
    const hint = hinted(await (await index()).text());
    return hint[2] === '2' && hint;
  });
  for (const query of ['_HLS_part=0', `_HLS_msn=${+msn + 3}`, '_HLS_msn=x'])
    expect((await index(query)).status).toBe(400);
  const waiting = [
    index(`_HLS_msn=${msn}&_HLS_part=${part}`),
    index(`_HLS_msn=${msn}&_HLS_part=99`),
    server.get(`/show/90p/${file}`),
  ];
  expect((await index(`_HLS_msn=${msn}&_HLS_part=${part - 1}`)).status).toBe(200);
  sendUntil(10_590);
  const [exact, past, bytes] = await Promise.all(waiting);
  expect(await exact.text()).toMatch(new RegExp(`#EXT-X-PART:.*${file}`));
  expect(await past.text()).toMatch(new RegExp(`#EXT-X-PART:.*-${+msn + 1}\\.0\\.m4s|-${+msn + 1}\\.m4s`));
  expect(Buffer.from(await bytes.arrayBuffer()).toString('latin1', 4, 8)).toBe('moof');

  const delta = await (await index(`_HLS_msn=${+msn + 9}&_HLS_part=1&_HLS_skip=YES`)).text();
  expect(delta).toMatch(
    /VERSION:9[\s\S]*CAN-SKIP-UNTIL=6\.0[\s\S]*#EXT-X-SKIP:SKIPPED-SEGMENTS=4\n#EXT-X-MAP/,
  );
  expect(delta).toMatch(/RENDITION-REPORT:URI="..\/audio\/index.m3u8",LAST-MSN=\d+,LAST-PART=\d+/);
  expect((await index()).headers.get('content-encoding')).toBe('gzip');
});

test('a reload that the stream never reaches gets 503', async () => {
  const server = await startHeadwater({ hls: { segment: 1 } });
  const encoder = await connectEncoder(server.rtmpPort, { name: 'show' });
  const { tags } = await clip({ seconds: 20, gop: 30 });
  encoder.send(tags.slice(0, 120));
  void encoder.play(tags.slice(120), { speed: 0.1 });
  const [, msn] = await until(async () => hinted(await server.text('/show/90p/index.m3u8')));
  expect((await server.get(`/show/90p/index.m3u8?_HLS_msn=${+msn + 2}`)).status).toBe(503);
});

test('with a keyframe every 250 frames, a rung starts every segment with one and is listed first', async () => {
  const server = await startHeadwater({ ladder });
  await sendWhole(server, (await clip({ seconds: 10, gop: 250 })).tags);
  await untilEndlist(`${server.http}/show/72p/index.m3u8`);
  const multivariant = await fetchPlaylist(`${server.http}/show/live.m3u8`);
  expect(multivariant.variants.map(({ uri }) => uri)).toEqual(['72p/index.m3u8', '90p/index.m3u8']);
  const [source, rung] = await Promise.all(
    ['90p', '72p'].map((name) => fetchPlaylist(`${server.http}/show/${name}/index.m3u8`)),
  );
  expect([multivariant, source, rung].map(({ independentSegments }) => independentSegments)).toEqual([
    false,
    false,
    true,
  ]);
  expect(rung.segments.map(({ duration }) => duration)).toEqual(
    source.segments.map(({ duration }) => duration),
  );
  for (const { path, duration } of await downloadSegments(`${server.http}/show/72p/index.m3u8`)) {
    expect(duration).toBeLessThan(2.5);
    expect(await decode(path)).toMatchObject({ pictures: Math.round(duration * 30), errors: '' });
  }
});

test('ffmpeg and GStreamer, which know nothing of parts, play a live stream', async () => {
  const server = await startHeadwater();
  publishFile((await clip()).path, `${server.publish}/show`, { loop: true });
  // GStreamer 1.22 cannot join a playlist of one segment.
  await until(
    async () => (await fetchPlaylist(`${server.http}/show/90p/index.m3u8`)).text.split('#EXTINF').length > 3,
  );
  const [url, pictures] = [`${server.http}/show/live.m3u8`, join(await scratchDir(), 'pictures.yuv')];
  launch(
    'gst-launch-1.0',
    ['playbin3', `uri=${url}`, `video-sink=filesink location=${pictures}`, 'audio-sink=fakesink'],
    { stopSignal: 'SIGKILL' },
  );
  const ffmpeg = await run('ffmpeg', ['-v', 'error', '-i', url, '-t', '3', '-f', 'framecrc', '-']);
  expect([ffmpeg.stdout.match(/^0,/gm).length, ffmpeg.stderr]).toEqual([expect.closeTo(90, -1), '']);
  await expect.poll(async () => (await stat(pictures)).size / (160 * 90 * 1.5)).toBeGreaterThan(200);
});

test.each(['none', 'aes-128'])(
  'MPEG-TS with encryption %s has sound and picture together in every rendition',
  async (encryption) => {
    const server = await startHeadwater({ ladder, hls: { container: 'ts', encryption } });
    const { path, tags } = await clip({ seconds: 5 });
    await sendWhole(server, tags);
    await untilEndlist(`${server.http}/show/72p/index.m3u8`);
    const sent = await probe(path);
    const { variants } = await fetchPlaylist(`${server.http}/show/live.m3u8`);
    expect(variants.map(({ audio, codecs }) => [audio, codecs.split(',')[1]])).toEqual(
      Array(2).fill([[], 'mp4a.40.2']),
    );
    for (const { uri } of variants) {
      const url = `${server.http}/show/${uri}`;
      const { version, segments, text } = await fetchPlaylist(url);
      expect([version, segments[0].key?.method, text.includes('PART')]).toEqual([
        3,
        encryption === 'none' ? undefined : 'AES-128',
        false,
      ]);
      expect(await decode(url)).toMatchObject({ pictures: 150, sounds: sent.audio.length, errors: '' });
      const got = await probe(url);
      expect(got.video[0].pts - got.audio[0].pts).toBe(sent.video[0].pts - sent.audio[0].pts);
      const bytes = Buffer.from(await (await fetch(new URL(segments[0].uri, url))).arrayBuffer());
      expect([0, 188, 376].every((at) => bytes[at] === 0x47)).toBe(encryption === 'none');
    }
  },
);

test.each(['cmaf', 'ts'])('sound alone plays as %s', async (container) => {
  const server = await startHeadwater({ hls: { container } });
  const { path, tags } = await clip({ video: false });
  await sendWhole(server, tags);
  await untilEndlist(`${server.http}/show/audio/index.m3u8`);
  expect(await decode(`${server.http}/show/live.m3u8`)).toMatchObject({
    sounds: (await probe(path)).audio.length,
    errors: '',
  });
});

test('CEA-608 captions reach every rung, and are declared', async () => {
  const parity = (byte) => (byte.toString(2).split('1').length % 2 ? byte | 0x80 : byte);
  const pairs = [
    [0x14, 0x20],
    [0x14, 0x70],
    ...'HELLO!'.match(/../g).map((two) => [...Buffer.from(two)]),
    [0x14, 0x2f],
    [0x14, 0x2c],
  ];
  const sei = (pair) =>
    Buffer.from([
      6,
      4,
      14,
      0xb5,
      0,
      0x31,
      ...Buffer.from('GA94'),
      3,
      0x41,
      0xff,
      0xfc,
      ...pair.map(parity),
      0xff,
      0x80,
    ]);
  let picture = 0;
  const tags = (await clip({ args: ['-bf', '0'] })).tags.map((tag) => {
    const pair = tag.type === 9 && tag.body[1] === 1 && pairs[++picture / 10 - 1];
    return pair
      ? {
          ...tag,
          body: Buffer.concat([
            tag.body.subarray(0, 5),
            uint(sei(pair).length),
            sei(pair),
            tag.body.subarray(5),
          ]),
        }
      : tag;
  });
  const server = await startHeadwater({ ladder: [...ladder, { height: 36, bitrate: '50k' }] });
  await sendWhole(server, tags);
  await untilEndlist(`${server.http}/show/36p/index.m3u8`);
  const { variants } = await fetchPlaylist(`${server.http}/show/live.m3u8`);
  expect(variants.map(({ closedCaptions }) => closedCaptions[0].instreamId)).toEqual(['CC1', 'CC1', 'CC1']);
  for (const { uri } of variants) {
    const file = await joinedFile(`${server.http}/show/${uri}`);
    const { stdout } = await run('ffmpeg', [
      '-v',
      'error',
      '-f',
      'lavfi',
      '-i',
      `movie=${file}[out0+subcc]`,
      '-map',
      '0:s',
      '-f',
      'srt',
      '-',
    ]);
    expect(stdout).toContain('HELLO!');
  }
});

test('with a certificate, the public port speaks HTTP/2', async () => {
  const { files, cert } = await makeCertificate();
  const server = await startHeadwater({ http: { tls: files } });
  await sendWhole(server, (await clip()).tags);
  const session = connect(server.http, { ca: cert });
  onTestFinished(() => session.destroy());
  async function get(path) {
    const request = session.request({ ':path': path });
    const [headers] = await once(request, 'response');
    return { status: headers[':status'], body: await text(request) };
  }
  const segment = /^\w+-\d+\.m4s$/m.exec(
    (
      await until(
        async () =>
          (await get('/show/90p/index.m3u8')).body.includes('EXTINF') && get('/show/90p/index.m3u8'),
      )
    ).body,
  )[0];
  expect(await get(`/show/90p/${segment}`)).toMatchObject({
    status: 200,
    body: expect.stringContaining('mdat'),
  });
  const { id } = await server.untilRecorded('show');
  expect(await get(`/show/vod-${id}.m3u8`)).toMatchObject({
    status: 200,
    body: expect.stringContaining('ENDLIST'),
  });
  expect(session.alpnProtocol).toBe('h2');
});
