import { isIP } from 'node:net';
import { SetupError } from '../base/errors.ts';
import type { Endpoint } from '../base/listen.ts';

export const BACKEND = 'servers';
/** Beside the configuration file. */
export const CERTIFICATE_FILE = 'certificate.pem';

export interface HaproxyModel {
  readonly runtimeSocket: string;
  readonly maxConnections: number;
  readonly listeners: readonly (Endpoint & { readonly tls: boolean })[];
}

/** It names no server: they all come and go through the runtime API, so HAProxy is never reloaded. */
export function renderConfig({ runtimeSocket, maxConnections, listeners }: HaproxyModel): string {
  const sections = {
    global: [
      'default-path config',
      `stats socket ${quoted(`unix@${runtimeSocket}`)} mode 600 level admin`,
      `maxconn ${maxConnections}`,
      'no strict-limits',
      // Threads can race each other past a server's maxconn.
      'nbthread 1',
      // Otherwise a second proxy would silently share the port.
      'noreuseport',
    ],
    defaults: [
      'mode tcp',
      'timeout connect 2s',
      'timeout queue 2s',
      'timeout client 10s',
      'timeout server 10s',
      'timeout tunnel 2m',
      'timeout client-fin 10s',
      'timeout server-fin 10s',
    ],
    'frontend encoders': [
      ...listeners.map(
        (listener) =>
          `bind ${socketAddress(listener)}${listener.tls ? ` ssl crt ${CERTIFICATE_FILE} ssl-min-ver TLSv1.2` : ''}`,
      ),
      // A connection takes no place on a server until it speaks.
      'tcp-request inspect-delay 10s',
      'tcp-request content reject unless { req.len gt 0 }',
      `default_backend ${BACKEND}`,
    ],
    [`backend ${BACKEND}`]: ['balance leastconn', 'retries 3', 'option redispatch 1'],
  };
  return Object.entries(sections)
    .map(([heading, lines]) => `${[heading, ...lines].join('\n  ')}\n`)
    .join('\n');
}

/** Only an IP address and a port get through, so neither a setting nor the registry can write commands. */
export function socketAddress({ host, port }: Endpoint): string {
  const version = isIP(host);
  if (version === 0 || !Number.isInteger(port) || port < 1 || port > 65_535)
    throw new Error('not an IP address and a port');
  return version === 6 ? `[${host}]:${port}` : `${host}:${port}`;
}

function quoted(path: string): string {
  if (/[',\p{Cc}]/u.test(path))
    throw new SetupError("HAProxy cannot use the temporary folder's name: set TMPDIR to a plainer one.");
  return `'${path}'`;
}
