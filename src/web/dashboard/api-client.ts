import type { Page } from './replies.ts';

const TIMEOUT_MS = 15_000;

class ApiError extends Error {
  /** The API's code, or `unreachable`. */
  readonly code: string;

  constructor(code: string, message: string) {
    super(message);
    this.code = code;
  }
}

export const hasCode = (error: unknown, code: string): boolean =>
  error instanceof ApiError && error.code === code;

/** The API, with one token. A refused token is never sent again, since guesses lock the address out. */
export class ApiClient {
  readonly #token: string;
  readonly #onRefused: () => void;
  #isRefused = false;

  constructor(token: string, onRefused: () => void) {
    this.#token = token;
    this.#onRefused = onRefused;
  }

  get<Reply>(path: string): Promise<Reply> {
    return this.send('GET', path);
  }

  /** Every page of a list. */
  async list<Item>(path: string, query: Record<string, string> = {}): Promise<Item[]> {
    const page = await this.get<Page<Item>>(`/${path}?${new URLSearchParams(query)}`);
    return page.next
      ? [...page.items, ...(await this.list<Item>(path, { ...query, cursor: page.next }))]
      : page.items;
  }

  async send<Reply>(method: string, path: string, body?: object): Promise<Reply> {
    // A header cannot carry every character that can be pasted.
    if (this.#isRefused || /[^\x20-\xff]/.test(this.#token)) throw this.#refuse();
    const { status, reply } = await this.#exchange(method, path, body).catch(() => {
      throw new ApiError('unreachable', 'The server is not answering.');
    });
    if (status === 401) throw this.#refuse();
    if (status < 400) return reply;
    throw new ApiError(
      reply?.error?.code ?? 'internal',
      reply?.error?.message ?? `The server said ${status}.`,
    );
  }

  async #exchange(method: string, path: string, body?: object) {
    const response = await fetch(`api/v1${path}`, {
      method,
      headers: {
        authorization: `Bearer ${this.#token}`,
        ...(body && { 'content-type': 'application/json' }),
      },
      body: body ? JSON.stringify(body) : null,
      signal: AbortSignal.timeout(TIMEOUT_MS),
    });
    return { status: response.status, reply: response.status === 204 ? undefined : await response.json() };
  }

  #refuse(): ApiError {
    if (!this.#isRefused) this.#onRefused();
    this.#isRefused = true;
    return new ApiError('unauthorized', 'The server does not accept that token.');
  }
}
