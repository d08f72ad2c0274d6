import { createServer, type Socket } from 'node:net';
import type { Logger } from 'pino';
import { plainAddress } from '../base/address-list.ts';
import { listen } from '../base/listen.ts';
import type { EncoderSource } from '../broadcast/encoder-source.ts';
import type { Settings } from '../config/schema.ts';
import { type Admitted, admit } from './admission.ts';
import { Intake } from './intake.ts';
import { parsePublishUrl } from './publish-url.ts';
import { Publisher } from './publisher.ts';

export interface IngestOptions {
  readonly settings: Pick<Settings, 'rtmp' | 'limits' | 'relay'>;
  readonly log: Logger;
  /** Gives an admitted encoder its place in a broadcast; throws Refusal. */
  readonly join: (admitted: Admitted, evict: (reason: string) => void) => Promise<EncoderSource>;
}

/** The RTMP listener. */
export class Ingest {
  readonly #options: IngestOptions;
  readonly #server = createServer({ noDelay: true }, (socket) => this.#accept(socket));
  readonly #publishers = new Set<Publisher>();

  constructor(options: IngestOptions) {
    this.#options = options;
  }

  get isListening(): boolean {
    return this.#server.listening;
  }

  listen(): Promise<number> {
    return listen(this.#server, this.#options.settings.rtmp, 'rtmp');
  }

  async close(): Promise<void> {
    this.#server.close();
    for (const publisher of this.#publishers) publisher.close('the server is stopping', 'info');
    await Promise.all([...this.#publishers].map(({ closed }) => closed));
  }

  #accept(socket: Socket): void {
    const { settings, log, join } = this.#options;
    const address = plainAddress(socket.remoteAddress ?? '');
    const publisher = new Publisher(socket, {
      limits: settings.limits,
      log: log.child({ address }),
      enter: async (app, name, evict) => {
        const admitted = admit(parsePublishUrl(app, name, Object.keys(settings.relay.platforms)));
        return {
          name: admitted.name,
          intake: new Intake(await join(admitted, evict), settings.limits.pictureSize),
        };
      },
    });
    this.#publishers.add(publisher);
    void publisher.closed.finally(() => this.#publishers.delete(publisher));
  }
}
