import type { IncomingMessage, ServerResponse } from 'node:http';
import fastify, { type FastifyError, type FastifyInstance } from 'fastify';
import { serializerCompiler, validatorCompiler } from 'fastify-type-provider-zod';
import type { Logger } from 'pino';
import type { Channels } from '../auth/channels.ts';
import { matchesSecret } from '../auth/kept-secret.ts';
import { type Endpoint, listen } from '../base/listen.ts';
import { RequestError, STATUS_OF_CODE } from '../base/request-error.ts';
import type { Secret } from '../base/secret.ts';
import type { Recordings } from '../recording/recordings.ts';
import { type ChannelRules, channelRoutes } from './channel-routes.ts';
import { dashboardRoutes } from './dashboard.ts';
import { type FleetControl, fleetRoutes } from './fleet-routes.ts';
import { PASSED_ON_HEADER, PEER_API_PREFIX, passOnToOwner } from './other-servers.ts';
import { recordingRoutes } from './recording-routes.ts';
import { type StreamDirectory, streamRoutes } from './stream-routes.ts';

export interface AdminOptions {
  readonly token: Secret;
  readonly streams: StreamDirectory;
  readonly recordings: Recordings;
  readonly channels: Channels;
  readonly channelRules: ChannelRules;
  readonly fleet: FleetControl;
  readonly publicUrl: () => string;
  readonly log: Logger;
}

/** The admin port: the API and the dashboard. */
export class Admin {
  readonly #app: FastifyInstance = fastify({ forceCloseConnections: true });
  readonly #token: Secret;

  constructor({ token, streams, recordings, channels, channelRules, fleet, publicUrl, log }: AdminOptions) {
    this.#token = token;
    const app = this.#app.setValidatorCompiler(validatorCompiler).setSerializerCompiler(serializerCompiler);
    app.setNotFoundHandler(() => {
      throw new RequestError('not_found', 'There is no such route.');
    });
    app.setErrorHandler((error: FastifyError, _, reply) => {
      const { code, message } = asRequestError(error);
      if (code === 'internal') log.error({ err: error }, 'fault in the API');
      return reply.code(STATUS_OF_CODE[code]).send({ error: { code, message } });
    });

    dashboardRoutes(app, publicUrl);
    app.register(
      async (api) => {
        api.addHook('onRequest', async ({ headers }) => {
          if (!matchesSecret(headers.authorization?.replace(/^Bearer +/i, '') ?? '', token)) {
            throw new RequestError(
              'unauthorized',
              'Send the admin token as "Authorization: Bearer <token>".',
            );
          }
        });
        api.addHook(
          'preValidation',
          passOnToOwner(fleet, (name) => streams.live(name) !== undefined),
        );
        streamRoutes(api, streams, fleet);
        fleetRoutes(api, fleet);
        channelRoutes(api, channels, channelRules);
        recordingRoutes(api, recordings, publicUrl);
      },
      { prefix: '/api/v1' },
    );
  }

  /** For the cluster port, whose callers have proved themselves with auth.secret. */
  handlePeer(request: IncomingMessage, response: ServerResponse): void {
    request.url = request.url?.slice(PEER_API_PREFIX.length);
    Object.assign(request.headers, {
      host: 'localhost',
      authorization: `Bearer ${this.#token.reveal()}`,
      [PASSED_ON_HEADER]: '1',
    });
    this.#app.routing(request, response);
  }

  async listen(endpoint: Endpoint): Promise<number> {
    await this.#app.ready();
    return listen(this.#app.server, endpoint, 'admin');
  }

  async close(): Promise<void> {
    this.#app.server.close();
    this.#app.server.closeAllConnections();
    await this.#app.close();
  }
}

function asRequestError(error: FastifyError): RequestError {
  if (error instanceof RequestError) return error;
  if (error.statusCode && error.statusCode < 500) return new RequestError('invalid_request', error.message);
  return new RequestError('internal', 'The server failed; its log says why.');
}
