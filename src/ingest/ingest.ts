import { createServer, type Server, type Socket } from 'node:net';
import { type SecureContext, TLSSocket } from 'node:tls';
import type { Logger } from 'pino';
import { plainAddress } from '../base/address-list.ts';
import { readCertificate } from '../base/certificate.ts';
import { listen } from '../base/listen.ts';
import type { EncoderSource } from '../broadcast/encoder-source.ts';
import type { Settings } from '../config/schema.ts';
import { type Admission, type Admitted, TOO_MANY_FAILURES } from './admission.ts';
import { Intake, type IntakeOptions } from './intake.ts';
import { Publisher } from './publisher.ts';

export interface IngestOptions {
  readonly settings: Pick<Settings, 'rtmp' | 'limits'>;
  readonly admission: Admission;
  readonly convertSound: IntakeOptions['convertSound'];
  /** Gives an admitted encoder its place in a broadcast; throws Refusal. */
  readonly join: (admitted: Admitted, evict: (reason: string) => void) => Promise<EncoderSource>;
  readonly log: Logger;
}

/** The RTMP and RTMPS listeners. */
export class Ingest {
  readonly #options: IngestOptions;
  readonly #servers: Server[] = [];
  readonly #publishers = new Set<Publisher>();
  readonly #connectionsFrom = new Map<string, number>();
  #secureContext: SecureContext | undefined;

  constructor(options: IngestOptions) {
    this.#options = options;
  }

  get isListening(): boolean {
    return this.#servers[0]?.listening ?? false;
  }

  /** Gives the ports that were bound. */
  async listen(): Promise<{ plain: number; secure: number | undefined }> {
    const { host, port, tls } = this.#options.settings.rtmp;
    await this.loadCertificate();
    return {
      plain: await listen(this.#createServer(false), { host, port }, 'rtmp'),
      secure: tls ? await listen(this.#createServer(true), { host, port: tls.port }, 'rtmp.tls') : undefined,
    };
  }

  /** New connections get the certificate as it is now on disk. If that is unusable, the last one stays. */
  async loadCertificate(): Promise<void> {
    const { tls } = this.#options.settings.rtmp;
    if (tls) this.#secureContext = (await readCertificate('rtmp.tls', tls)).context;
  }

  async close(): Promise<void> {
    for (const server of this.#servers) server.close();
    for (const publisher of this.#publishers) publisher.close('the server is stopping', 'info');
    await Promise.all([...this.#publishers].map(({ closed }) => closed));
  }

  // TLS is laid over the accepted socket, so that every limit applies before its handshake too.
  #createServer(isSecure: boolean): Server {
    const server = createServer({ noDelay: true }, (socket) => this.#accept(socket, isSecure));
    this.#servers.push(server);
    return server;
  }

  #accept(socket: Socket, isSecure: boolean): void {
    const { settings, admission, convertSound, join } = this.#options;
    const { limits } = settings;
    const address = plainAddress(socket.remoteAddress ?? '');
    const log = this.#options.log.child({ address });
    const isCrowded = (this.#connectionsFrom.get(address) ?? 0) >= limits.connectionsPerAddress;
    if (isCrowded || admission.isShutOut(address)) {
      const reason = isCrowded
        ? 'too many connections from this address (limits.connectionsPerAddress)'
        : TOO_MANY_FAILURES;
      log.warn({ reason }, 'connection closed');
      socket.destroy();
      return;
    }

    const stream = isSecure
      ? new TLSSocket(socket, { isServer: true, secureContext: this.#secureContext })
      : socket;
    const publisher = new Publisher(stream, {
      limits,
      log,
      enter: async (app, name, evict) => {
        const admitted = await admission.decide(app, name, address);
        const source = await join(admitted, evict);
        return {
          name: admitted.name,
          intake: new Intake(source, { maxPictureSize: limits.pictureSize, convertSound }),
        };
      },
    });
    this.#publishers.add(publisher);
    this.#count(address, 1);
    void publisher.closed.finally(() => {
      this.#publishers.delete(publisher);
      this.#count(address, -1);
    });
  }

  #count(address: string, change: number): void {
    const count = (this.#connectionsFrom.get(address) ?? 0) + change;
    if (count > 0) this.#connectionsFrom.set(address, count);
    else this.#connectionsFrom.delete(address);
  }
}
