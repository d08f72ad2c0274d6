import type { Logger } from 'pino';
import { coalesce } from '../base/coalesce.ts';
import { errorMessage, SetupError } from '../base/errors.ts';
import { urlOf } from '../base/listen.ts';
import { Teardown } from '../base/teardown.ts';
import { Registry } from '../cluster/registry.ts';
import type { Settings } from '../config/schema.ts';
import { Metrics } from '../metrics/metrics.ts';
import { addRegistryMetrics } from '../metrics/registry-metrics.ts';
import { scrapeOf } from '../metrics/scrape.ts';
import { Balancer } from './balancer.ts';
import { prepareHaproxy } from './haproxy.ts';
import { openHealthPort } from './health-port.ts';

/** Also the longest that an encoder in a burst waits for its place. */
const SYNC_MS = 100;

export interface RunningProxy {
  readonly urls: { publish: string; publishTls: string | undefined; health: string };
  reload(): Promise<void>;
  close(): Promise<void>;
}

/** Runs HAProxy in front of the registry's servers. Throws SetupError. */
export async function startProxy(settings: Settings, log: Logger): Promise<RunningProxy> {
  const { proxy, cluster } = settings;
  if (!cluster)
    throw new SetupError('The proxy finds its servers in Redis: set cluster.redis and auth.secret.');
  const { host } = proxy;

  return Teardown.guard(async (teardown) => {
    let trouble = (): string | undefined => 'starting';
    const metrics = new Metrics('proxy');
    metrics.gauge('proxy_up', 'Whether HAProxy runs and is current', () => Number(!trouble()));
    const healthPort = await openHealthPort(
      { host, port: proxy.healthPort },
      () => trouble(),
      await scrapeOf(metrics, settings),
      teardown,
    );
    const haproxy = await prepareHaproxy(proxy, log, teardown);

    const registry = await Registry.open(cluster, log);
    teardown.add(() => registry.close());
    addRegistryMetrics(metrics, registry);
    // Servers see the address that we dial from, which need not be the one that encoders reach.
    await registry.announce(() => ({ role: 'proxy', id: registry.id, host: registry.addressFor('0.0.0.0') }));

    const supervisor = await haproxy.start();
    // On SIGUSR1 HAProxy stops listening, and exits with its last connection.
    teardown.add(() => supervisor.stop('SIGUSR1', cluster.drainTime * 1000));

    const balancer = new Balancer(haproxy.api, log);
    let failure: string | undefined;
    const sync = coalesce(async () => {
      const previous = failure;
      failure = await balancer.sync(registry.servers).then(() => undefined, errorMessage);
      if (failure && failure !== previous && supervisor.isRunning && !teardown.hasBegun)
        log.warn({ reason: failure }, 'cannot update HAProxy');
    });
    await sync();
    const timer = setInterval(sync, SYNC_MS);
    registry.on('change', sync);
    teardown.add(() => {
      clearInterval(timer);
      registry.off('change', sync);
    });

    trouble = () => {
      if (teardown.hasBegun) return 'stopping';
      if (!supervisor.isRunning || failure) return 'HAProxy is not answering';
      return registry.epoch === undefined ? 'Redis has not answered yet' : undefined;
    };
    const { plain, tls } = haproxy.ports;
    return {
      urls: {
        publish: `${urlOf('rtmp', { host, port: plain })}/stream`,
        publishTls: tls === undefined ? undefined : `${urlOf('rtmps', { host, port: tls })}/stream`,
        health: `${urlOf('http', { host, port: healthPort })}/healthcheck`,
      },
      reload: coalesce(haproxy.reloadCertificate),
      close: () => teardown.run(),
    };
  });
}
