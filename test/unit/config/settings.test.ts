import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { parse, stringify } from 'yaml';
import { flagSettings } from '../../../src/config/layers.ts';
import { loadSettings } from '../../../src/config/load.ts';
import { settingPaths } from '../../../src/config/schema-paths.ts';
import { scratchDir } from '../../support/processes.ts';

const REFERENCE = join(import.meta.dirname, '../../../config/headwater.yaml');

async function load(content, rest = {}) {
  const file = join(await scratchDir(), 'my.yaml');
  writeFileSync(file, content);
  return loadSettings({ file, ...rest });
}

test('the reference file equals the defaults', () => {
  expect(loadSettings({ file: REFERENCE })).toEqual(loadSettings({}));
});

test('the reference file shows every setting', () => {
  const text = readFileSync(REFERENCE, 'utf8');
  const missing = settingPaths().filter(
    ({ path }) => path.at(-1) !== '*' && !new RegExp(`\\b${path.at(-1)}:`).test(text),
  );
  expect(missing).toEqual([]);
  expect(Object.keys(parse(text)).sort()).toEqual(Object.keys(loadSettings({})).sort());
});

test('flags win over variables, and variables over the file', async () => {
  const settings = await load('rtmp: { port: 1 }\nhttp: { port: 1 }\nadmin: { port: 1 }', {
    env: { HEADWATER_HTTP_PORT: '2', HEADWATER_ADMIN_PORT: '2', HEADWATER_DATA_DIR: '/d', FFMPEG_PATH: '/f' },
    flags: new Map([
      ['--admin-port', '3'],
      ['--host', '0.0.0.0'],
    ]),
  });
  expect(settings).toMatchObject({
    dataDir: '/d',
    ffmpeg: '/f',
    rtmp: { host: '0.0.0.0', port: 1 },
    http: { host: '0.0.0.0', port: 2 },
    admin: { host: '127.0.0.1', port: 3 },
  });
});

test('variables reach lists, optional groups and platforms', () => {
  const { ladder, relay, record } = loadSettings({
    env: {
      HEADWATER_LADDER: '[{height: 240, bitrate: 300k}]',
      HEADWATER_RELAY_ALLOW: '10.0.0.0/8, 127.0.0.1',
      HEADWATER_RELAY_PLATFORMS_YOUTUBE_BACKUP_URL: 'rtmp://127.0.0.1/b',
      HEADWATER_RECORD_S3_BUCKET: 'shows',
      HEADWATER_RECORD_S3_FORCE_PATH_STYLE: 'true',
      HEADWATER_SERVICE_HOST: 'set by Kubernetes',
      HEADWATER_ORIGIN_PORT: 'tcp://127.0.0.1:80',
    },
  });
  expect(ladder).toEqual([{ height: 240, bitrate: 300_000 }]);
  expect(relay.allow).toEqual(['10.0.0.0/8', '127.0.0.1']);
  expect(relay.platforms['youtube-backup'].url).toBe('rtmp://127.0.0.1/b');
  expect(relay.platforms.twitch.url).toBe('rtmp://live.twitch.tv/app');
  expect(record.s3).toMatchObject({ bucket: 'shows', forcePathStyle: true });
});

test.each([
  ['rtmp: { prot: 1 }', 'my.yaml: rtmp.prot is not a setting: did you mean rtmp.port?'],
  ['rmtp: { port: 1 }', 'my.yaml: rmtp is not a setting: did you mean rtmp?'],
  ['hold: 5', 'my.yaml: hold is not a setting: did you mean ingest.hold?'],
  ['rtmp.port: 5', 'nest it'],
  [
    'log: { level: wran }',
    'my.yaml: log.level must be one of debug, info, warn, error, silent: did you mean warn?',
  ],
  ['rtmp: { port: 70000 }', 'my.yaml: rtmp.port must be a whole number from 0 to 65535.'],
  [
    'ladder: [{ height: 720, bitrate: 2800 }]',
    'ladder.0.bitrate must be a bitrate of 32k or more, with its unit',
  ],
  ['ladder: [{ height: 720, bitrate: "2,8M" }]', 'ladder.0.bitrate must be a bitrate'],
  ['record: { s3: { prefix: a } }', 'my.yaml: record.s3.bucket is missing.'],
  ['playback: { headers: { X-A: "a\\r\\nb" } }', 'playback.headers.X-A must not hold line breaks'],
  ['playback: { headers: { X-A: a"b } }', 'playback.headers.X-A must be ASCII without quotes'],
  [
    'playback: { tags: { media: ["#EXT-X-A:1\\n#EXT-X-ENDLIST"] } }',
    'playback.tags.media.0 must not hold line breaks',
  ],
  ['playback: { sites: [https://a.test"; evil] }', 'playback.sites.0 must be an origin'],
  ['hls: { part: 1.5 }', 'hls.part must be 0, or from'],
  ['rtmp:\n\tport: 1', 'my.yaml is not valid YAML: Tabs are not allowed as indentation at line 2'],
])('%j is refused with its cause', async (content, message) => {
  await expect(load(content)).rejects.toThrow(message);
});

test('a wrong variable or flag is named', () => {
  expect(() => loadSettings({ env: { HEADWATER_RTMP_PROT: '1' } })).toThrow(
    'did you mean HEADWATER_RTMP_PORT?',
  );
  expect(() => loadSettings({ env: { HEADWATER_RTMP_PORT: 'x' } })).toThrow(
    'HEADWATER_RTMP_PORT: rtmp.port must',
  );
  expect(() => loadSettings({ flags: new Map([['--ingest-hold', 'x']]) })).toThrow(
    '--ingest-hold: ingest.hold must',
  );
});

test('secrets keep their exact text, print hidden, and have no flag', async () => {
  const settings = await load('admin: { token: 0123e5 }');
  expect(settings.admin.token.reveal()).toBe('0123e5');
  expect(stringify(settings)).not.toContain('0123');
  expect(flagSettings().map(({ path }) => path.join('.'))).not.toContain('admin.token');
  await expect(load('admin: { token: "hunter2 }')).rejects.not.toThrow('hunter2');
});

describe('files as people save them', () => {
  const text =
    'ingest:\n  hold: 90 # café\nladder:\n  - { height: 720, bitrate: 2800k }\nrecord:\n  enabled: false\n';
  test.each([
    ['plain', text],
    ['with a BOM', `\uFEFF${text}`],
    ['with CRLF', text.replaceAll('\n', '\r\n')],
    ['as UTF-16LE', Buffer.from(`\uFEFF${text}`, 'utf16le')],
    ['as UTF-16LE with no BOM', Buffer.from(text, 'utf16le')],
    ['as UTF-16BE', Buffer.from(`\uFEFF${text}`, 'utf16le').swap16()],
    ['with a Latin-1 comment', Buffer.from(text, 'latin1')],
    ['with quoted numbers', text.replace('90', '"90"').replace('720', "'720'")],
    ['with no-break spaces', text.replaceAll(' ', '\u00A0')],
    ['with 2800K', text.replace('2800k', '2800K')],
    ['with 2.8M', text.replace('2800k', '2.8M')],
    ['with 2800 kbps', text.replace('2800k', '2800 kbps')],
    ['with 1.5m', text.replace('90', '1.5m')],
    ['with no for false', text.replace('false', 'No')],
    ['with an empty group', `${text}rtmp:\n  # port: 1\n`],
    ['as JSON', JSON.stringify(parse(text), null, '\t')],
  ])('%s', async (_, content) => {
    expect(await load(content)).toMatchObject({
      ingest: { hold: 90 },
      ladder: [{ height: 720, bitrate: 2_800_000 }],
      record: { enabled: false },
      rtmp: { port: 1935 },
    });
  });

  test('a value in a legacy code page names its line', async () => {
    await expect(load(Buffer.from('\ndataDir: ./café', 'latin1'))).rejects.toThrow('not UTF-8 at line 2');
  });
});
