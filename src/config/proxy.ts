import { count, host, optionalSection, port, section, text } from './values.ts';

export const proxySettings = section({
  host: host.default('0.0.0.0'),
  port: port.default(1935),
  healthPort: port.default(8082),
  tls: optionalSection({ port: port.default(1936), cert: text, key: text }),
  maxConnections: count(1, 1_000_000).default(4096),
});
