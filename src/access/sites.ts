import type { IncomingHttpHeaders, OutgoingHttpHeaders } from 'node:http';

/** The sites that may embed or fetch streams: origins such as `https://example.com` or `https://*.example.com`. */
export class Sites {
  readonly #sites: readonly string[];
  readonly #ownHost: string | undefined;

  /** No sites means any. */
  constructor(sites: readonly string[], publicUrl: string | null) {
    this.#sites = sites;
    this.#ownHost = publicUrl ? new URL(publicUrl).host : undefined;
  }

  /** Players that name no site pass: this stops other people's pages, and tokens stop other people. */
  admits({
    origin,
    referer,
    host,
    ':authority': authority,
    'sec-fetch-dest': destination,
  }: IncomingHttpHeaders): boolean {
    const from = origin ?? referer;
    // Following a link from elsewhere to the watch page is not embedding it.
    if (this.#sites.length === 0 || from === undefined || destination === 'document') return true;
    if (!URL.canParse(from)) return false;
    const url = new URL(from);
    return [host, authority, this.#ownHost].includes(url.host) || this.#lists(url.origin);
  }

  /** Laid over the reply's own. */
  headersFor({ origin }: IncomingHttpHeaders): OutgoingHttpHeaders {
    if (this.#sites.length === 0) return {};
    return {
      'access-control-allow-origin': origin && this.#lists(origin) ? origin : this.#sites[0],
      'content-security-policy': `frame-ancestors 'self' ${this.#sites.join(' ')}`,
      vary: 'Origin',
    };
  }

  #lists(origin: string): boolean {
    return this.#sites.some((site) => {
      const [scheme = '', domain] = site.split('*');
      return domain === undefined ? origin === site : origin.startsWith(scheme) && origin.endsWith(domain);
    });
  }
}
