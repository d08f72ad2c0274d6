import fastify, { type FastifyError, type FastifyInstance } from 'fastify';
import { serializerCompiler, validatorCompiler } from 'fastify-type-provider-zod';
import type { Logger } from 'pino';
import { matchesSecret } from '../auth/kept-secret.ts';
import { type Endpoint, listen } from '../base/listen.ts';
import type { Secret } from '../base/secret.ts';
import type { Recordings } from '../recording/recordings.ts';
import { ApiError } from './api-error.ts';
import { dashboardRoutes } from './dashboard.ts';
import { recordingRoutes } from './recording-routes.ts';
import { type StreamDirectory, streamRoutes } from './stream-routes.ts';

export interface AdminOptions {
  readonly token: Secret;
  readonly streams: StreamDirectory;
  readonly recordings: Recordings;
  readonly publicUrl: () => string;
  readonly log: Logger;
}

/** The admin port: the API and the dashboard. */
export class Admin {
  readonly #app: FastifyInstance = fastify({ forceCloseConnections: true });

  constructor({ token, streams, recordings, publicUrl, log }: AdminOptions) {
    const app = this.#app.setValidatorCompiler(validatorCompiler).setSerializerCompiler(serializerCompiler);
    app.setNotFoundHandler(() => {
      throw new ApiError(404, 'not_found', 'There is no such route.');
    });
    app.setErrorHandler((error: FastifyError, _, reply) => {
      const { status, code, message } = asApiError(error);
      if (status === 500) log.error({ err: error }, 'fault in the API');
      return reply.code(status).send({ error: { code, message } });
    });

    dashboardRoutes(app, publicUrl);
    app.register(
      async (api) => {
        api.addHook('onRequest', async ({ headers }) => {
          if (!matchesSecret(headers.authorization?.replace(/^Bearer +/i, '') ?? '', token)) {
            throw new ApiError(
              401,
              'unauthorized',
              'Send the admin token as "Authorization: Bearer <token>".',
            );
          }
        });
        streamRoutes(api, streams);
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

function asApiError(error: FastifyError): ApiError {
  if (error instanceof ApiError) return error;
  if (error.statusCode && error.statusCode < 500)
    return new ApiError(error.statusCode, 'invalid_request', error.message);
  return new ApiError(500, 'internal', 'The server failed; its log says why.');
}
