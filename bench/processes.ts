import { type ChildProcessByStdio, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtemp, rm } from 'node:fs/promises';
import { type AddressInfo, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Readable, Writable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Teardown } from '../src/base/teardown.ts';

export function launch(
  teardown: Teardown,
  program: string,
  args: readonly string[],
  stopSignal: NodeJS.Signals = 'SIGTERM',
): ChildProcessByStdio<Writable, Readable, null> {
  const child = spawn(program, args, { stdio: ['pipe', 'pipe', 'inherit'] });
  const closed = once(child, 'close');
  child.stdin.on('error', () => {});
  child.stdout.resume();
  teardown.add(() => child.kill(stopSignal) && closed);
  return child;
}

export async function scratchDir(teardown: Teardown): Promise<string> {
  const dir = await mkdtemp(join(tmpdir(), 'headwater-bench-'));
  teardown.add(() => rm(dir, { recursive: true, force: true }));
  return dir;
}

export async function freePort(): Promise<number> {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}

/** The text at a URL, once it is served and passes the test. */
export async function untilServed(url: string, isReady = (_text: string) => true): Promise<string> {
  for (const deadline = Date.now() + 60_000; Date.now() < deadline; await sleep(100)) {
    const response = await fetch(url).catch(() => undefined);
    const text = await response?.text();
    if (response?.ok && text !== undefined && isReady(text)) return text;
  }
  throw new Error(`${url} was not ready within a minute.`);
}
