import { expect, test } from 'vitest';
import { clip } from '../support/clips.ts';
import { publishFile } from '../support/encoder.ts';
import { GSTREAMER_SINKS, publishWithGstreamer } from '../support/gstreamer.ts';
import { probe } from '../support/probe.ts';
import { expectIntact, sharedStudio } from '../support/studio.ts';

const studio = sharedStudio();
const { path, tags } = await clip({ seconds: 2 });
const sent = await probe(path);

const ffmpeg = (show, query) => publishFile(path, `${show.url}&${query}`, { realTime: false }).exited;
const gstreamer = (sink) => (show, query) => publishWithGstreamer(path, sink, `${show.url}&${query}`).exited;
const obsKeyBox = (show, query) => show.send(tags, { name: decodeURIComponent(`${show.path}&${query}`) });
function obsServerBox(show, query) {
  const app = `stream?youtube=${show.name}&${query}`;
  const swfUrl = `rtmp://127.0.0.1/${app}`;
  return show.send(tags, { app, name: show.name, connectFields: { swfUrl } });
}
const base64url = (text) => Buffer.from(text).toString('base64url');

// KEY stands for a secret of the test's own, and ORIGIN for the capture server.
const FACEBOOK = 'KEY?s_bl=1&s_sw=0&s_vt=api-s&a=Ab-x_1';
const TIKTOK = 'KEY?expire=1700000000&sign=a%2Fb+c==';

// biome-ignore format: a table
test.for([
  ['ffmpeg leaves percent-encoding to us', ffmpeg, 'facebook=KEY%2Ba%3D%3Fb', 'KEY+a=?b'],
  ['OBS decodes the Stream Key once', obsKeyBox, 'facebook=KEY%2Ba%3D%3Fb%3D1%26c%3D2', 'KEY+a=?b=1&c=2'],
  ['librtmp decodes it once too', gstreamer('rtmpsink'), 'facebook=KEY%2Ba%3D', 'KEY+a='],
  ["a query in OBS's Server box arrives undecoded", obsServerBox, 'facebook=KEY%2Ba/b', 'KEY+a/b'],
  ["a slash in the query moves ffmpeg's split", ffmpeg, 'facebook=KEY/cd/ef', 'KEY/cd/ef'],
  ...GSTREAMER_SINKS.map((sink) => [`a slash in the query, from ${sink}`, gstreamer(sink), 'facebook=KEY/cd/ef', 'KEY/cd/ef']),
  ['a plus is never a space', ffmpeg, 'facebook=KEY+a+b==', 'KEY+a+b=='],
  ['a whole Facebook key is passed on byte for byte', ffmpeg, `facebook=${FACEBOOK}`, FACEBOOK],
  ['a whole Facebook key, from rtmp2sink', gstreamer('rtmp2sink'), `facebook=${FACEBOOK}`, FACEBOOK],
  ["TikTok's signed query is passed on byte for byte", ffmpeg, `relay=ORIGIN/game/${TIKTOK}`, TIKTOK],
  ["base64url survives OBS's decoding", obsKeyBox, (fill) => `relay=${base64url(fill(`ORIGIN/game/${TIKTOK}`))}`, TIKTOK],
  ['a key as long as OBS can carry', obsKeyBox, `facebook=KEY${'k'.repeat(925)}`, `KEY${'k'.repeat(925)}`],
])('%s', async ([, publish, query, expected]) => {
  const show = studio.show();
  const secret = `SECRET-${show.name}`;
  const fill = (text) => text.replace('KEY', secret).replace('ORIGIN', studio.capture.origin);
  await publish(show, typeof query === 'string' ? fill(query) : query(fill));

  expectIntact(await show.outputs(), sent, { toleranceMs: 50 });
  expect((await studio.capture.capture(secret)).name).toBe(fill(expected));
  expect(studio.server.output).not.toContain('SECRET');
});
