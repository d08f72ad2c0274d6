import { host, port, section } from './values.ts';

export const proxySettings = section({
  host: host.default('0.0.0.0'),
  port: port.default(1935),
  healthPort: port.default(8082),
});
