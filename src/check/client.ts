import { errorCode } from '../base/errors.ts';

export interface Resource {
  readonly url: URL;
  readonly range?: { readonly offset: number; readonly length: number } | undefined;
}

export interface Answer {
  readonly body: Buffer;
  /** Where redirects led. */
  readonly url: URL;
}

export interface Failure {
  /** Completes "The playlist …". */
  readonly problem: string;
  readonly status?: number;
  readonly timedOut?: boolean;
}

export const TIMEOUT_MS = 10_000;
export const MAX_PLAYLIST_BYTES = 16 * 2 ** 20;
const MAX_MEDIA_BYTES = 128 * 2 ** 20;

export const identify = ({ url, range }: Resource): string => `${url} ${range?.offset} ${range?.length}`;

/** Makes requests that are bounded in time and size. It throws only once `signal` is aborted. */
export class Client {
  readonly signal: AbortSignal;

  constructor(signal: AbortSignal) {
    this.signal = signal;
  }

  async get(
    resource: Resource,
    { timeoutMs = TIMEOUT_MS, maxBytes = MAX_MEDIA_BYTES } = {},
  ): Promise<Answer | Failure> {
    this.signal.throwIfAborted();
    const request = new AbortController();
    const cancel = (): void => request.abort();
    const timer = setTimeout(cancel, timeoutMs);
    this.signal.addEventListener('abort', cancel);
    try {
      return await download(resource, maxBytes, request.signal);
    } catch (error) {
      this.signal.throwIfAborted();
      if (request.signal.aborted)
        return { problem: `did not arrive in ${timeoutMs / 1000} s`, timedOut: true };
      // The error's own message may quote the URL.
      const reason = errorCode(error instanceof Error ? error.cause : undefined) ?? 'bad address or redirect';
      return { problem: `could not be fetched (${reason})` };
    } finally {
      clearTimeout(timer);
      this.signal.removeEventListener('abort', cancel);
      cancel();
    }
  }
}

async function download(
  { url, range }: Resource,
  maxBytes: number,
  signal: AbortSignal,
): Promise<Answer | Failure> {
  const headers = new Headers();
  const target = new URL(url);
  if (url.username || url.password) {
    const user = decodeURIComponent(`${url.username}:${url.password}`);
    headers.set('authorization', `Basic ${Buffer.from(user).toString('base64')}`);
    target.username = target.password = '';
  }
  if (range) headers.set('range', `bytes=${range.offset}-${range.offset + range.length - 1}`);
  const response = await fetch(target, { headers, signal });
  const { status } = response;
  if (!response.ok) return { problem: `was answered with HTTP ${status}`, status };
  if (range && status !== 206) return { problem: 'is a byte range, but the server ignores Range', status };

  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of response.body ?? []) {
    size += chunk.length;
    if (size > maxBytes) return { problem: `is larger than ${maxBytes / 2 ** 20} MiB`, status };
    chunks.push(chunk);
  }
  if (range && size !== range.length) return { problem: `has ${size} of its ${range.length} bytes`, status };
  return { body: Buffer.concat(chunks), url: response.redirected ? new URL(response.url) : url };
}
