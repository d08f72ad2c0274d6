import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { clip } from '../support/clips.ts';
import { publishFile } from '../support/encoder.ts';
import { settingsFile } from '../support/headwater.ts';
import { decode, fetchPlaylist } from '../support/probe.ts';
import { childrenOf, isAlive, launch, until } from '../support/processes.ts';

const SCRIPT = join(import.meta.dirname, '../../scripts/cluster.ts');
const descendantsOf = (parent) => childrenOf(parent).flatMap((child) => [child, ...descendantsOf(child.pid)]);

test('`npm run cluster` takes a show at its proxy, serves it at its origin, and leaves nothing running', async () => {
  const { file } = await settingsFile({ origin: { port: 0 }, proxy: { port: 0, healthPort: 0 } });
  const cluster = launch(process.execPath, ['--import', 'tsx', SCRIPT, 'cluster', '--config', file]);
  const [line] = await until(() => /^.*"cluster ready".*\n/m.exec(cluster.output), 90_000);
  const { publish, watch, streamKeyFile } = JSON.parse(line);
  const key = (await readFile(streamKeyFile, 'utf8')).trim();

  expect(await publishFile((await clip()).path, `${publish}/${key}`, { realTime: false }).exited).toBe(0);
  await until(async () => (await fetchPlaylist(`${watch}vod.m3u8`)).endlist);
  expect(await decode(`${watch}vod.m3u8`)).toMatchObject({ pictures: 120, errors: '' });

  const started = descendantsOf(cluster.pid);
  const commands = started.map(({ command }) => command).join('\n');
  for (const program of ['redis-server', 'nginx', 'haproxy']) expect(commands).toContain(program);
  expect(cluster.output + commands).not.toContain(key);
  expect(await cluster.stop('SIGINT')).toBe(0);
  await expect.poll(() => started.filter(({ pid }) => isAlive(pid))).toEqual([]);
});
