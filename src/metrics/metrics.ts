import { Counter, collectDefaultMetrics, Gauge, Registry } from 'prom-client';

export type Labels = Record<string, string>;
/** One value, or one for each set of labels. */
export type Reading = number | Iterable<readonly [Labels, number]>;

/** A process's Prometheus metrics. Each is read when it is scraped, so keeping them costs nothing in between. */
export class Metrics {
  readonly #registry = new Registry();

  constructor(role: 'server' | 'origin' | 'proxy') {
    collectDefaultMetrics({
      register: this.#registry,
      prefix: 'headwater_',
      eventLoopMonitoringPrecision: 200,
    });
    this.gauge('info', 'Always 1', () => [[{ role }, 1]], ['role']);
  }

  get contentType(): string {
    return this.#registry.contentType;
  }

  render(): Promise<string> {
    return this.#registry.metrics();
  }

  gauge(name: string, help: string, read: () => Reading, labelNames: readonly string[] = []): void {
    this.#add(Gauge, name, help, read, labelNames);
  }

  /** `read` gives totals so far. */
  counter(name: string, help: string, read: () => Reading, labelNames: readonly string[] = []): void {
    this.#add(Counter, `${name}_total`, help, read, labelNames);
  }

  // Reset at each scrape, so the labels of a stream that has ended go with it.
  #add(
    Kind: typeof Gauge | typeof Counter,
    name: string,
    help: string,
    read: () => Reading,
    labelNames: readonly string[],
  ): void {
    const collect = (): void => {
      const reading = read();
      metric.reset();
      for (const [labels, value] of typeof reading === 'number' ? [[{}, reading] as const] : reading)
        metric.inc(labels, value);
    };
    const metric: Gauge | Counter = new Kind({
      name: `headwater_${name}`,
      help,
      labelNames,
      registers: [this.#registry],
      collect,
    });
  }
}
