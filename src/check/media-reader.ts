import { createDecipheriv } from 'node:crypto';
import { type Client, identify, type Resource } from './client.ts';
import type { Contents } from './contents.ts';
import type { Findings } from './findings.ts';
import type { Segment } from './media-playlist.ts';
import { readFmp4 } from './read-fmp4.ts';
import { readTs } from './read-ts.ts';

/** Fetches media with its init segment and key, and looks inside. */
export class MediaReader {
  readonly #client: Client;
  readonly #findings: Findings;
  #lastInit: { id: string; bytes: Buffer } | undefined;

  constructor(client: Client, findings: Findings) {
    this.#client = client;
    this.#findings = findings;
  }

  async download(resource: Resource, name: string): Promise<Buffer | undefined> {
    const answer = await this.#client.get(resource);
    if ('body' in answer && answer.body.length > 0) return answer.body;
    this.#findings.add('media-unavailable', `${name} ${'problem' in answer ? answer.problem : 'is empty'}.`);
    return undefined;
  }

  /** `bytes` are those of the segment, or of one of its parts. */
  async read(bytes: Buffer, { sequence, init, key }: Segment): Promise<Contents | undefined> {
    const header = init && (await this.#init(init, sequence));
    if (key && (key.method !== 'AES-128' || !key.url.protocol.startsWith('http')))
      return void this.#findings.note(
        'not-checked',
        'The media is protected, so its contents were not read.',
      );
    const secret = key && (await this.download(key, `The key of segment ${sequence}`));
    if ((init && !header) || (key && !secret)) return undefined;
    try {
      const iv = key?.iv ?? Buffer.from(sequence.toString(16).padStart(32, '0'), 'hex');
      const clear = (data: Buffer): Buffer => (secret ? decrypt(data, secret, iv) : data);
      const contents = header
        ? readFmp4(header.includes('moov') ? header : clear(header), clear(bytes))
        : readTs(clear(bytes));
      if (!contents)
        this.#findings.note('not-checked', 'No sound or pictures in TS or fMP4 were found to read.');
      return contents;
    } catch {
      return void this.#findings.add(
        'media-unavailable',
        `Segment ${sequence} is damaged, or does not fit its key.`,
      );
    }
  }

  /** Fetched anew each time, to see whether it changes. */
  async #init(init: Resource, sequence: number): Promise<Buffer | undefined> {
    const bytes = await this.download(init, `The init segment of segment ${sequence}`);
    if (!bytes) return undefined;
    const id = identify(init);
    if (this.#lastInit?.id === id && !this.#lastInit.bytes.equals(bytes))
      this.#findings.add(
        'init-changed',
        `The init segment had other bytes at segment ${sequence}, under the same URL.`,
      );
    this.#lastInit = { id, bytes };
    return bytes;
  }
}

function decrypt(data: Buffer, key: Buffer, iv: Buffer): Buffer {
  const decipher = createDecipheriv('aes-128-cbc', key, iv);
  return Buffer.concat([decipher.update(data), decipher.final()]);
}
