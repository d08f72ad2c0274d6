import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { createServer, mintToken } from '../../src/index.ts';
import { settingsFile } from '../support/headwater.ts';
import { launch, until } from '../support/processes.ts';

const EXAMPLE = join(import.meta.dirname, '../../examples/members-only.js');
const PICTURE =
  '-v error -re -f lavfi -i testsrc=s=160x90:r=15 -pix_fmt yuv420p -c:v libx264 -tune zerolatency -g 15';

const publish = (url) =>
  launch('ffmpeg', [...PICTURE.split(' '), '-f', 'flv', url], { stopSignal: 'SIGKILL' });

async function start(settings, options) {
  const { file } = await settingsFile({ log: { level: 'silent' }, ...settings });
  const server = await createServer(JSON.parse(await readFile(file, 'utf8')), options);
  onTestFinished(() => server.close());
  return server;
}

test('the example admits its key, guards playback, and ends by itself once closed', async () => {
  const { file } = await settingsFile();
  const example = launch(process.execPath, [EXAMPLE, file], {
    env: { ...process.env, STREAM_KEY: 'sesame' },
  });
  const [, server] = await until(() => /Publish to (\S+)/.exec(example.output));
  expect(await publish(`${server}/wrong`).exited).not.toBe(0);

  publish(`${server}/sesame`);
  const [, page] = await until(() => /Send a member to (\S+)/.exec(example.output));
  await until(async () => (await (await fetch(`${page}live.m3u8`)).text()).includes('STREAM-INF'));
  expect([401, 403]).toContain((await fetch(new URL('/members/live.m3u8', page))).status);

  expect(await example.stop()).toBe(0);
  expect(example.output).toMatch(/Recorded [\d.]+ s of members/);
  expect(example.output).not.toContain('sesame');
});

test('a throw, a time-out or a bad grant refuses; a failing listener harms nothing', async () => {
  const answers = {
    throws: () => JSON.parse('{'),
    hangs: () => new Promise(() => {}),
    unnamed: () => true,
    good: ({ parameters }) => ({ name: parameters.as }),
  };
  const server = await start(
    { auth: { playback: 'token', secret: 'shared-secret' } },
    { authorize: (request) => answers[request.key](request) },
  );
  const started = [];
  server.on('stream.started', () => Promise.reject(new Error('a faulty listener')));
  server.on('stream.started', ({ name }) => started.push(name));
  server.on('stream.started', () => started.push('removed'))();

  publish(`${server.urls.publish}/good?as=show`);
  const refused = ['throws', 'hangs', 'unnamed'].map(
    (key) => publish(`${server.urls.publish}/${key}`).exited,
  );
  expect(await Promise.all(refused)).not.toContain(0);
  await expect.poll(() => started).toEqual(['show']);

  const token = await mintToken({ secret: 'shared-secret', name: 'show' });
  await until(async () => (await fetch(`${server.urls.watch}/_t/${token}/show/live.m3u8`)).ok);
});

test('bad input is explained', async () => {
  await expect(createServer({ rtmp: { prot: 1 } })).rejects.toThrow('did you mean rtmp.port?');
  await expect(mintToken({ secret: '', name: 'show' })).rejects.toThrow('auth.secret');
  await expect(mintToken({ secret: 's', name: '../x' })).rejects.toThrow('name must be');
  await expect(mintToken({ secret: 's', name: 'show', ttl: 'soon' })).rejects.toThrow('ttl must be');
});
