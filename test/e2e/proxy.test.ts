import { X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import { copyFile, writeFile } from 'node:fs/promises';
import { connect, createServer } from 'node:net';
import { connect as connectTls } from 'node:tls';
import { pino } from 'pino';
import { expect, onTestFinished, test } from 'vitest';
import { Registry } from '../../src/cluster/registry.ts';
import { parseSettings } from '../../src/config/load.ts';
import { makeCertificate } from '../support/certificate.ts';
import { overlay, startRole } from '../support/headwater.ts';
import { childrenOf, isAlive, serve, until } from '../support/processes.ts';
import { clusterSettings, startRedis } from '../support/redis.ts';

const startProxy = (redis, settings = {}) =>
  startRole(
    'proxy',
    overlay(overlay(clusterSettings(redis), { proxy: { port: 0, healthPort: 0 } }), settings),
  );
const health = async (proxy) => (await fetch(proxy.ready.health)).status;
const haproxyOf = (proxy) => childrenOf(proxy.pid).find(({ command }) => command.includes('haproxy')).pid;
const untilLogged = (proxy, message, count = 1) =>
  until(() => proxy.logs().filter(({ msg }) => msg === message).length >= count);

/** A registered server that answers whatever it is sent with its name, and notes where PROXY headers say it came from. */
async function standIn(redis, name, fields = {}) {
  const sources = [];
  const listener = createServer((socket) =>
    socket.on('data', (bytes) => {
      if (bytes.length >= 28 && bytes[12] === 0x21)
        sources.push(`${bytes.subarray(16, 20).join('.')}:${bytes.readUInt16BE(24)}`);
      if (bytes.includes('hello')) socket.write(name);
    }),
  );
  const ports = { rtmp: await serve(listener), http: 1, cluster: 1 };
  const registry = await Registry.open(
    parseSettings(clusterSettings(redis)).cluster,
    pino({ enabled: false }),
  );
  onTestFinished(() => registry.close());
  const node = { role: 'server', id: registry.id, host: '127.0.0.1', ports, capacity: 10, load: 0 };
  const announce = (changes) => {
    Object.assign(node, changes);
    return registry.announce(() => node);
  };
  await announce({ draining: false, streams: [], recordings: [], ...fields });
  return { listener, registry, sources, announce };
}

/** The name of the server that answers on a connection, or `refused`. */
function ask(socket) {
  if (socket.destroyed) return 'refused';
  socket.write('hello');
  return new Promise((resolve) =>
    socket.once('data', (name) => resolve(`${name}`)).once('close', () => resolve('refused')),
  );
}

function dial(url, open = connect) {
  const socket = open({ host: '127.0.0.1', port: Number(new URL(url).port) }).on('error', () => {});
  onTestFinished(() => void socket.destroy());
  return socket;
}
const place = (proxy) => ask(dial(proxy.ready.publish));
const burst = async (proxy, count) =>
  (await Promise.all(Array.from({ length: count }, () => place(proxy)))).sort();

test('encoders go to the least-loaded server, and a burst never passes what the servers have left', async () => {
  const redis = await startRedis();
  await standIn(redis, 'a', { capacity: 6, load: 4 });
  await standIn(redis, 'b', { capacity: 6, load: 1 });
  await standIn(redis, 'full', { capacity: 2, load: 2 });
  const proxy = await startProxy(redis);
  expect([await place(proxy), await place(proxy)]).toEqual(['b', 'b']);
  expect(await burst(proxy, 7)).toEqual(['a', 'a', 'b', 'b', 'b', 'refused', 'refused']);
});

test('servers join, drain, fail and leave, and no publisher is dropped', async () => {
  const redis = await startRedis();
  const proxy = await startProxy(redis);
  expect(await place(proxy)).toBe('refused');

  const a = await standIn(redis, 'a', { host: 'localhost' });
  await until(async () => (await place(proxy)) === 'a');
  const publisher = dial(proxy.ready.publish);
  expect(await ask(publisher)).toBe('a');
  expect(a.sources).toContain(`127.0.0.1:${publisher.localPort}`);
  expect(a.registry.nodes).toContainEqual(expect.objectContaining({ role: 'proxy', host: '127.0.0.1' }));

  await a.announce({ draining: true });
  await until(async () => (await place(proxy)) === 'refused');
  await a.registry.close();
  await untilLogged(proxy, 'server left');

  const b = await standIn(redis, 'b');
  await standIn(redis, 'c', { load: 5 });
  await untilLogged(proxy, 'server joined', 3);
  b.listener.close();
  expect(await place(proxy)).toBe('c');

  await redis.stop();
  expect([await place(proxy), await ask(publisher), await health(proxy)]).toEqual(['c', 'a', 200]);
  expect(proxy.output).not.toContain('cannot update');
});

test('HAProxy comes back with its servers, and does not outlive a killed proxy', async () => {
  const redis = await startRedis();
  await standIn(redis, 'a');
  const proxy = await startProxy(redis);
  process.kill(haproxyOf(proxy), 'SIGKILL');
  await untilLogged(proxy, 'haproxy is back');
  await until(async () => (await place(proxy)) === 'a');

  const haproxy = haproxyOf(proxy);
  await proxy.stop('SIGKILL');
  await until(() => !isAlive(haproxy));
});

test('SIGTERM stops listening, and lets publishers finish', async () => {
  const redis = await startRedis();
  await standIn(redis, 'a');
  const proxy = await startProxy(redis, { cluster: { drainTime: 50 } });
  const [publisher, haproxy] = [dial(proxy.ready.publish), haproxyOf(proxy)];
  await ask(publisher);
  proxy.signal('SIGTERM');
  await until(async () => {
    const latecomer = dial(proxy.ready.publish);
    return once(latecomer, 'connect').then(() => !latecomer.destroy(), Boolean);
  });
  expect([await ask(publisher), await health(proxy)]).toEqual(['a', 503]);
  publisher.end();
  expect([await proxy.exited, isAlive(haproxy)]).toEqual([0, false]);
});

test('SIGHUP takes a renewed certificate, refuses a broken one, and drops nobody', async () => {
  const [redis, first, second] = [await startRedis(), await makeCertificate(), await makeCertificate()];
  await standIn(redis, 'a');
  const proxy = await startProxy(redis, { proxy: { tls: { port: 0, ...first.files } } });
  const trusting = ({ cert }) => dial(proxy.ready.publishTls, (to) => connectTls({ ...to, ca: cert }));
  const publisher = trusting(first);
  expect(await ask(publisher)).toBe('a');

  for (const file of ['cert', 'key']) await copyFile(second.files[file], first.files[file]);
  proxy.signal('SIGHUP');
  await untilLogged(proxy, 'reloaded');
  await writeFile(first.files.key, 'half written');
  proxy.signal('SIGHUP');
  await untilLogged(proxy, 'not reloaded; carrying on as before');

  const newcomer = trusting(second);
  expect([await ask(newcomer), await ask(publisher)]).toEqual(['a', 'a']);
  expect(newcomer.getPeerCertificate().serialNumber).toBe(new X509Certificate(second.cert).serialNumber);
});

test('the proxy is unhealthy until Redis has answered', async () => {
  const redis = await startRedis();
  await redis.stop();
  const proxy = await startProxy(redis);
  expect(await health(proxy)).toBe(503);
  await redis.start();
  await until(async () => (await health(proxy)) === 200);
});

test('a start that cannot work says why in one sentence', async () => {
  const [redis, taken] = [await startRedis(), await serve(createServer())];
  for (const [settings, sentence] of [
    [{ cluster: null }, 'The proxy finds its servers in Redis'],
    [{ proxy: { port: taken } }, `proxy.port ${taken} is in use`],
    [{ proxy: { healthPort: taken } }, `proxy.healthPort ${taken} is in use`],
  ])
    await expect(startProxy(redis, settings)).rejects.toThrow(new RegExp(`start: ${sentence}.*\\.\\n$`));
});
