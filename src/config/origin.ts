import { host, port, section } from './values.ts';

export const originSettings = section({ host: host.default('0.0.0.0'), port: port.default(8081) });
