import { plainAddress } from '../base/address-list.ts';
import { RequestError } from '../base/request-error.ts';
import type { Secret } from '../base/secret.ts';
import { FailureLimiter } from './failure-limiter.ts';
import { matchesSecret } from './kept-secret.ts';

const FAILURES_PER_MINUTE = 20;

export interface AdminTokens {
  /** May do anything. */
  readonly full: Secret | undefined;
  /** May only read. */
  readonly readOnly: Secret;
}

/** Checks `Authorization: Bearer`, and shuts out an address that keeps guessing. */
export class Bearer {
  readonly #tokens: AdminTokens;
  readonly #failures = new FailureLimiter(FAILURES_PER_MINUTE);

  constructor(tokens: AdminTokens) {
    this.#tokens = tokens;
  }

  /** Throws RequestError. */
  require(access: 'read' | 'write', authorization: string | undefined, peer: string): void {
    const address = plainAddress(peer);
    if (this.#failures.isOver(address))
      throw new RequestError('too_many_requests', 'Too many wrong tokens from this address: wait a minute.');
    const guess = /^Bearer +(.+)$/i.exec(authorization ?? '')?.[1] ?? '';
    const [isFull, isReadOnly] = [this.#tokens.full, this.#tokens.readOnly].map(
      (token) => token && matchesSecret(guess, token),
    );
    if (isFull || (isReadOnly && access === 'read')) return;
    if (isReadOnly) throw new RequestError('forbidden', 'This token may only read.');
    if (guess) this.#failures.count(address);
    throw new RequestError('unauthorized', 'Send the admin token as "Authorization: Bearer <token>".');
  }
}
