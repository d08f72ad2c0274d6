import { Agent, get } from 'node:http';

const TIMEOUT_MS = 100;

/**
 * Puts a part into nginx's cache just before a crowd is told of it. Otherwise they would all
 * ask before the first of them had filled the cache, and the router would have to answer every one.
 */
export class Primer {
  /** Where nginx listens, once it does. */
  url: string | undefined;
  readonly #password: string;
  readonly #agent = new Agent({ keepAlive: true });

  constructor(password: string) {
    this.#password = password;
  }

  /** Never rejects, and never holds a playlist up for long. */
  prime(path: string): Promise<unknown> {
    const options = {
      agent: this.#agent,
      method: 'HEAD',
      headers: { 'x-primer': this.#password },
      timeout: TIMEOUT_MS,
    };
    return new Promise((resolve) => {
      if (this.url)
        get(this.url + path, options, (response) => resolve(response.resume()))
          .on('timeout', resolve)
          .on('error', resolve);
      else resolve(undefined);
    });
  }

  close(): void {
    this.#agent.destroy();
  }
}
