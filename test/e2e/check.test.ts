import { expect, test } from 'vitest';
import { expectValidHls } from '../support/check.ts';
import { clip } from '../support/clips.ts';
import { publishFile } from '../support/encoder.ts';
import { CLI, startHeadwater } from '../support/headwater.ts';
import { launch, until } from '../support/processes.ts';

const LADDER = { ladder: [{ height: 36, bitrate: '60k' }], record: { enabled: false } };
const tiny = (options) => clip({ seconds: 40, size: '128x72', ...options });

const SOURCES = {
  'fps-23976': { rate: '24000/1001', gop: 48 },
  'fps-24': { rate: 24, gop: 48 },
  'fps-25': { rate: 25, gop: 50 },
  'fps-2997': { rate: '30000/1001', gop: 60 },
  'fps-50': { rate: 50, gop: 100 },
  'fps-60': { rate: 60, gop: 120 },
  'variable-rate': {
    args: ['-vf', "select='lt(mod(t,3),1)+not(mod(n,3))*lt(mod(t,3),2)+not(mod(n,7))'", '-vsync', 'vfr'],
  },
  'gop-250': { gop: 250 },
  'scene-cuts': { gop: 250, args: ['-force_key_frames', '0.7,1.1,4.3,4.5,7.9,8.4,13.3,14,19.1'] },
  'audio-only': { video: false },
};

async function goLive(server, name, path) {
  const encoder = publishFile(path, `rtmp://127.0.0.1:${server.rtmpPort}/stream/${name}`);
  await until(async () => (await server.get(`/${name}/live.m3u8`)).ok);
  return { encoder, url: `${server.http}/${name}/live.m3u8` };
}

// Five at a time: each check opens a dozen connections, and a starved server takes in only one each turn of its loop.
const BATCHES = [Object.keys(SOURCES).slice(0, 5), Object.keys(SOURCES).slice(5)];

test.for(BATCHES)('every kind of source stays within the rules, on every rendition (%#)', async (names) => {
  const clips = await Promise.all(names.map((name) => tiny(SOURCES[name])));
  const server = await startHeadwater(LADDER);
  await Promise.all(
    names.map(async (name, index) => {
      const { url } = await goLive(server, name, clips[index].path);
      const { renditions } = await expectValidHls(url, 14);
      expect
        .soft(
          renditions.filter(({ segments }) => segments > 1),
          name,
        )
        .toHaveLength(name === 'audio-only' ? 1 : 3);
    }),
  );
});

test('an encoder that drops and returns at another rate breaks no rule', async () => {
  const [before, after] = await Promise.all([tiny(SOURCES['fps-60']), tiny(SOURCES['fps-23976'])]);
  const server = await startHeadwater(LADDER);
  const { encoder, url } = await goLive(server, 'show', before.path);
  const segmentCount = async () => (await server.text('/show/36p/index.m3u8')).split('#EXTINF').length;
  const anotherSegment = async () => {
    const count = await segmentCount();
    await until(async () => (await segmentCount()) > count);
  };

  const checking = expectValidHls(url, 16);
  await anotherSegment();
  await encoder.stop('SIGKILL');
  await anotherSegment();
  await goLive(server, 'show', after.path);
  await server.untilState('show', 'live');
  const segmentsAtReturn = await segmentCount();
  const { renditions } = await checking;
  expect(renditions.map(({ state }) => state)).toEqual(['live', 'live', 'live']);
  expect(await segmentCount(), 'the check outlasts the return').toBeGreaterThan(segmentsAtReturn);
});

test('the command prints a report and exits with its verdict', async () => {
  const server = await startHeadwater();
  const { url } = await goLive(server, 'show', (await tiny(SOURCES['fps-25'])).path);
  const check = async (...args) => {
    const child = launch(process.execPath, [CLI, 'check', ...args]);
    return { code: await child.exited, output: child.output };
  };
  const [good, missing, badTime, badUrl] = await Promise.all([
    check(url, '--duration', '2s'),
    check(`${server.http}/nobody/live.m3u8?token=hush`, '--json'),
    check(url, '--duration', 'soon'),
    check('live.m3u8'),
  ]);

  expect(good).toEqual({
    code: 0,
    output: expect.stringMatching(/72p\/index.m3u8 +live.*Passed: no violations/s),
  });
  expect(missing.code).toBe(1);
  expect(JSON.parse(missing.output).violations).toMatchObject([{ code: 'playlist-unavailable', count: 1 }]);
  expect(missing.output).not.toContain('hush');
  expect(badTime).toEqual({ code: 1, output: expect.stringContaining('--duration must be a time') });
  expect(badUrl).toEqual({ code: 1, output: expect.stringContaining('must start with http://') });
});
