import { connect, type Socket } from 'node:net';
import { gunzipSync } from 'node:zlib';

const REQUEST_HEADERS = 'HTTP/1.1\r\nHost: 127.0.0.1\r\nAccept-Encoding: gzip\r\n\r\n';
/** All sockets read into this one buffer, so that a thousand viewers fit beside the server on a small machine. */
const READ_BUFFER = Buffer.allocUnsafe(2 ** 18);

interface Listing {
  readonly parts: readonly string[];
  /** The query that waits for the next part. */
  readonly next: string;
  readonly seenAtMs: number;
}

/** What the viewers of one rendition find. They get the same playlists, so each is parsed only once. */
export class Audience {
  /** From a part's first being listed to anyone, to each viewer having all of it. */
  readonly delaysMs: number[] = [];
  failures = 0;
  readonly #listings = new Map<string, Listing>();
  readonly #listedAtMs = new Map<string, number>();

  listingOf(body: Buffer): Listing {
    const key = body.toString('latin1', body.length - 64);
    let listing = this.#listings.get(key);
    if (listing) return listing;
    const text = (body[0] === 0x1f ? gunzipSync(body) : body).toString();
    const [, sequence, part] = /PRELOAD-HINT.*-(\d+)\.(\d+)\.m4s/.exec(text) ?? [];
    const parts = [...text.matchAll(/^#EXT-X-PART:.*URI="([^"]+)"/gm)].map(([, uri = '']) => uri);
    listing = {
      parts,
      next: `?_HLS_msn=${sequence}&_HLS_part=${part}&_HLS_skip=YES`,
      seenAtMs: performance.now(),
    };
    for (const uri of parts) if (!this.#listedAtMs.has(uri)) this.#listedAtMs.set(uri, listing.seenAtMs);
    this.#listings.set(key, listing);
    return listing;
  }

  received(part: string): void {
    this.delaysMs.push(performance.now() - (this.#listedAtMs.get(part) ?? 0));
  }
}

/** One viewer of one rendition, as hls.js behaves: a blocking reload, then each part that is new, and again. */
export class Follower {
  readonly #folder: string;
  readonly #audience: Audience;
  readonly #socket: Socket;
  #wanted: string[] = [];
  #lastPart: string | undefined;
  #query = '';
  #bytesLeft = 0;
  #playlist: Buffer[] | undefined;

  constructor(port: number, folder: string, audience: Audience) {
    this.#folder = folder;
    this.#audience = audience;
    this.#socket = connect({
      host: '127.0.0.1',
      port,
      noDelay: true,
      onread: { buffer: READ_BUFFER, callback: (count) => this.#read(count) },
    });
    this.#socket.on('error', () => audience.failures++).on('end', () => audience.failures++);
    this.#ask();
  }

  close(): void {
    this.#socket.destroy();
  }

  #ask(): void {
    this.#playlist = this.#wanted.length > 0 ? undefined : [];
    this.#socket.write(
      `GET ${this.#folder}/${this.#wanted[0] ?? `index.m3u8${this.#query}`} ${REQUEST_HEADERS}`,
    );
  }

  #read(count: number): boolean {
    let start = 0;
    if (this.#bytesLeft === 0) {
      const head = READ_BUFFER.toString('latin1', 0, Math.min(count, 1024));
      start = head.indexOf('\r\n\r\n') + 4;
      this.#bytesLeft = Number(/content-length: (\d+)/i.exec(head)?.[1]);
      if (!head.startsWith('HTTP/1.1 200')) {
        this.#audience.failures++;
        this.close();
        return false;
      }
    }
    this.#playlist?.push(Buffer.from(READ_BUFFER.subarray(start, count)));
    this.#bytesLeft -= count - start;
    if (this.#bytesLeft > 0) return true;

    if (this.#playlist) {
      const { parts, next } = this.#audience.listingOf(Buffer.concat(this.#playlist));
      this.#wanted = parts.slice(this.#lastPart ? parts.indexOf(this.#lastPart) + 1 : -1);
      [this.#lastPart, this.#query] = [parts.at(-1), next];
    } else this.#audience.received(this.#wanted.shift() ?? '');
    this.#ask();
    return true;
  }
}
