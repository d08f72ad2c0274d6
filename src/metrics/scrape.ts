import { join } from 'node:path';
import { Bearer } from '../auth/bearer.ts';
import { keptSecret } from '../auth/kept-secret.ts';
import { errorCode, errorMessage, SetupError } from '../base/errors.ts';
import { RequestError, STATUS_OF_CODE } from '../base/request-error.ts';
import type { Secret } from '../base/secret.ts';
import type { Settings } from '../config/schema.ts';
import type { Metrics } from './metrics.ts';

export type Scrape = (
  authorization: string | undefined,
  peer: string,
) => Promise<{ status: number; type: string; body: string }>;

export async function readOnlyToken({ admin, dataDir }: Settings): Promise<Secret> {
  const unkept = (error: unknown): never => {
    throw new SetupError(
      `A token cannot be kept in ${dataDir} (${errorCode(error)}): set admin.readToken, or pass --data-dir with another folder.`,
    );
  };
  return admin.readToken ?? keptSecret(join(dataDir, 'read-token')).catch(unkept);
}

/** `/metrics` for the roles that have no admin port. */
export async function scrapeOf(metrics: Metrics, settings: Settings): Promise<Scrape> {
  const bearer = new Bearer({
    full: settings.admin.token ?? undefined,
    readOnly: await readOnlyToken(settings),
  });
  return async (authorization, peer) => {
    try {
      bearer.require('read', authorization, peer);
      return { status: 200, type: metrics.contentType, body: await metrics.render() };
    } catch (error) {
      const status = STATUS_OF_CODE[error instanceof RequestError ? error.code : 'internal'];
      return { status, type: 'text/plain', body: `${errorMessage(error)}\n` };
    }
  };
}
