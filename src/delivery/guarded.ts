import type { IncomingMessage } from 'node:http';
import type { Logger } from 'pino';
import type { Gate } from '../access/gate.ts';
import { errorMessage } from '../base/errors.ts';
import { PREFLIGHT, problem, type Reply, unavailable } from './reply.ts';

/**
 * What every public request goes through: the method, the gate if there is one, and a 503 for a failure.
 * `answer` gets the URL without its token.
 */
export async function answerGuarded(
  { method, url = '', headers }: Pick<IncomingMessage, 'method' | 'url' | 'headers'>,
  guard: { gate: Gate; peer: string } | undefined,
  log: Logger,
  answer: (url: string) => Promise<Reply> | Reply,
): Promise<Reply> {
  if (method === 'OPTIONS') return PREFLIGHT;
  if (method !== 'GET' && method !== 'HEAD')
    return problem(405, 'Only GET and HEAD.', { allow: 'GET, HEAD, OPTIONS' });
  try {
    const verdict = guard ? await guard.gate.judge({ url, headers, peer: guard.peer }) : url;
    return typeof verdict === 'string'
      ? await answer(verdict)
      : problem(verdict.status, verdict.message, verdict.headers);
  } catch (error) {
    log.warn({ reason: errorMessage(error) }, 'a request failed');
    return unavailable();
  }
}
