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
import { recordingRoutes } from './recording-routes.ts';
import { type StreamDirectory, streamRoutes } from './stream-routes.ts';

export interface AdminOptions {
  readonly token: Secret;
  readonly streams: StreamDirectory;
  readonly recordings: Recordings;
  readonly channels: Channels;
  readonly channelRules: ChannelRules;
  readonly publicUrl: () => string;
  readonly log: Logger;
}

/** The admin port: the API and the dashboard. */
export class Admin {
  readonly #app: FastifyInstance = fastify({ forceCloseConnections: true });

  constructor({ token, streams, recordings, channels, channelRules, publicUrl, log }: AdminOptions) {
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
        streamRoutes(api, streams);
        channelRoutes(api, channels, channelRules);
        recordingRoutes(api, recordings, publicUrl);
      },
      { prefix: '/api/v1' },
    );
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
