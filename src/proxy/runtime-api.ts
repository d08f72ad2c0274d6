import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { BACKEND, CERTIFICATE_FILE } from './haproxy-config.ts';

const REPLY_PATIENCE_MS = 2000;
const SERVER_OPTIONS = 'send-proxy-v2 check inter 500 fastinter 100 rise 1 fall 2 weight 0 maxconn 1';

export interface ServerState {
  readonly isEnabled: boolean;
  readonly isHealthy: boolean;
  readonly connections: number;
  readonly connectionsEver: number;
  /** The most connections that it may have; 0 while it takes no new ones. */
  readonly limit: number;
}

export interface BackendState {
  readonly servers: ReadonlyMap<string, ServerState>;
  /** Encoders waiting for a place. */
  readonly queued: number;
}

/** HAProxy's runtime API, in our words. A command that HAProxy refuses throws. */
export class RuntimeApi {
  readonly #socketPath: string;

  constructor(socketPath: string) {
    this.#socketPath = socketPath;
  }

  async state(): Promise<BackendState> {
    const table = await this.#send(`show stat ${BACKEND} 6 -1`, /^# pxname/);
    const [columns = [], ...rows] = table.split('\n').map((line) => line.split(','));
    const servers = new Map<string, ServerState>();
    let queued = 0;
    for (const row of rows) {
      const field = (name: string): string => row[columns.indexOf(name)] ?? '';
      if (field('svname') === 'BACKEND') queued = Number(field('qcur'));
      else
        servers.set(field('svname'), {
          isEnabled: !field('status').startsWith('MAINT'),
          isHealthy: field('status').startsWith('UP'),
          connections: Number(field('scur')),
          connectionsEver: Number(field('stot')),
          limit: field('weight') === '0' ? 0 : Number(field('slim')),
        });
    }
    return { servers, queued };
  }

  async add(name: string, address: string): Promise<void> {
    await this.#send(`add server ${BACKEND}/${name} ${address} ${SERVER_OPTIONS}`, /New server registered/);
  }

  async enable(name: string): Promise<void> {
    await this.#send(`enable health ${BACKEND}/${name}; enable server ${BACKEND}/${name}`);
  }

  /** Its connections stay. */
  async disable(name: string): Promise<void> {
    await this.#send(`disable server ${BACKEND}/${name}`);
  }

  /** Takes effect only once the server is disabled and its last connection has gone. */
  async remove(name: string): Promise<void> {
    await this.#send(`del server ${BACKEND}/${name}`, /Server deleted|still has connections/);
  }

  async setLimit(name: string, limit: number): Promise<void> {
    const weight = `set weight ${BACKEND}/${name} ${Math.min(limit, 1)}`;
    const maxconn = `set maxconn server ${BACKEND}/${name} ${limit}`;
    // To HAProxy, maxconn 0 is no limit. The second maxconn makes it serve the queue, now that the server has weight.
    await this.#send(limit === 0 ? weight : `${maxconn}; ${weight}; ${maxconn}`);
  }

  /** `pem` must hold no empty line, which would end the command. */
  async replaceCertificate(pem: string): Promise<void> {
    await this.#send(`set ssl cert ${CERTIFICATE_FILE} <<\n${pem}`, /Transaction (created|updated)/);
    await this.#send(`commit ssl cert ${CERTIFICATE_FILE}`, /Success/);
  }

  async #send(command: string, expected = /^$/): Promise<string> {
    const socket = connect(this.#socketPath);
    socket.setTimeout(REPLY_PATIENCE_MS, () => socket.destroy(new Error('HAProxy did not answer')));
    socket.write(`${command}\n`);
    const reply = (await text(socket)).trim();
    if (!expected.test(reply)) throw new Error(`HAProxy refused "${command.split('\n')[0]}": ${reply}`);
    return reply;
  }
}
