import { byteSize, count, host, port, section, text, toggle } from './values.ts';

export const originSettings = section({
  host: host.default('0.0.0.0'),
  port: port.default(8081),
  nginx: text.default('nginx'),
  workers: count(1, 1024).nullable().default(null),
  cacheSize: byteSize.refine((bytes) => bytes >= 2 ** 20, 'must be 1MiB or more').prefault('1GiB'),
  accessLog: toggle.default(false),
});
