import { createHash } from 'node:crypto';
import { setMaxListeners } from 'node:events';
import { createReadStream } from 'node:fs';
import type { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { type ListObjectsV2Output, S3 } from '@aws-sdk/client-s3';
import { type Content, rangedContent } from './content.ts';
import type { ObjectHeaders } from './layout.ts';
import type { S3Settings } from './s3-settings.ts';
import type { Store } from './store.ts';

/** Enough that viewers of recordings do not keep uploads waiting for a connection. */
const AGENT = { keepAlive: true, maxSockets: 512 };

const PARALLEL_DELETES = 32;

/** Loading this module loads the AWS SDK, so it is imported only on demand. */
export class S3Store implements Store {
  readonly #client: S3;
  readonly #bucket: string;
  readonly #prefix: string;
  readonly #closing = new AbortController();
  readonly #options = { abortSignal: this.#closing.signal };

  constructor({
    bucket,
    prefix,
    region,
    endpoint,
    forcePathStyle,
    accessKeyId,
    secretAccessKey,
  }: S3Settings) {
    this.#bucket = bucket;
    this.#prefix = prefix.replace(/^\/+|\/+$/g, '').replace(/.$/, '$&/');
    setMaxListeners(0, this.#closing.signal);
    this.#client = new S3({
      endpoint,
      forcePathStyle,
      // Other stores seldom care about the region, but a signature must name one.
      region: region ?? (endpoint ? 'us-east-1' : undefined),
      credentials:
        accessKeyId && secretAccessKey
          ? { accessKeyId, secretAccessKey: secretAccessKey.reveal() }
          : undefined,
      // The SDK's default checksums break many S3-compatible stores. Content-MD5 works on all.
      requestChecksumCalculation: 'WHEN_REQUIRED',
      responseChecksumValidation: 'WHEN_REQUIRED',
      requestHandler: { connectionTimeout: 5000, socketTimeout: 30_000, httpAgent: AGENT, httpsAgent: AGENT },
      // Left alone, it prints to the console about every streamed upload that fails.
      logger: { debug() {}, info() {}, warn() {}, error() {} },
    });
  }

  /** The cheapest request whose refusal says why. The answer to HeadBucket has no body. */
  async probe(): Promise<void> {
    await this.#client.listObjectsV2(
      { Bucket: this.#bucket, Prefix: this.#prefix, MaxKeys: 1 },
      this.#options,
    );
  }

  async put(key: string, content: string | Buffer, headers: ObjectHeaders): Promise<void> {
    const body = Buffer.from(content);
    await this.#put(key, body, await measure([body]), headers);
  }

  async putFile(key: string, path: string, headers: ObjectHeaders): Promise<void> {
    // Read twice, mostly from the page cache, so that no segment is ever held in memory.
    const measures = await measure(createReadStream(path));
    const body = createReadStream(path);
    const unreadable = new Promise<never>((_, reject) => body.on('error', reject));
    await Promise.race([this.#put(key, body, measures, headers), unreadable]).finally(() => body.destroy());
  }

  async getText(key: string): Promise<string | undefined> {
    const object = await this.#get(key).catch(ignoreMissingKey);
    return object && text(object.body);
  }

  async get(key: string, range: string | undefined): Promise<Content | undefined> {
    if (range === undefined) return this.#get(key).catch(ignoreMissingKey);
    // Stores disagree about odd ranges, so they are only asked for plain ones.
    const head = await this.#client.headObject(this.#address(key), this.#options).catch(ignoreMissingKey);
    if (!head) return undefined;
    return rangedContent(head.ContentLength ?? 0, range, async ({ start, end }) => {
      return (await this.#get(key, `bytes=${start}-${end}`)).body;
    });
  }

  async folders(prefix: string): Promise<string[]> {
    const folders: string[] = [];
    for await (const { CommonPrefixes = [] } of this.#pages(prefix, '/')) {
      folders.push(
        ...CommonPrefixes.flatMap(({ Prefix }) => Prefix?.slice((this.#prefix + prefix).length, -1) ?? []),
      );
    }
    return folders;
  }

  async delete(key: string): Promise<void> {
    await this.#client.deleteObject(this.#address(key), this.#options);
  }

  /** One request each: DeleteObjects insists on a checksum that many stores refuse. */
  async deleteFolder(prefix: string, lastKey: string): Promise<void> {
    for await (const { Contents = [] } of this.#pages(prefix)) {
      const keys = Contents.flatMap(({ Key }) => Key?.slice(this.#prefix.length) ?? []).filter(
        (key) => key !== lastKey,
      );
      while (keys.length > 0)
        await Promise.all(keys.splice(0, PARALLEL_DELETES).map((key) => this.delete(key)));
    }
    await this.delete(lastKey);
  }

  close(): void {
    this.#closing.abort();
    this.#client.destroy();
  }

  async *#pages(prefix: string, delimiter?: string): AsyncGenerator<ListObjectsV2Output> {
    const request = { Bucket: this.#bucket, Prefix: this.#prefix + prefix, Delimiter: delimiter };
    let token: string | undefined;
    do {
      const page = await this.#client.listObjectsV2({ ...request, ContinuationToken: token }, this.#options);
      yield page;
      token = page.NextContinuationToken;
    } while (token);
  }

  #address(key: string): { Bucket: string; Key: string } {
    return { Bucket: this.#bucket, Key: this.#prefix + key };
  }

  async #put(
    key: string,
    body: Buffer | Readable,
    measures: Measures,
    headers: ObjectHeaders,
  ): Promise<void> {
    const described = { ContentType: headers.contentType, CacheControl: headers.cacheControl, ...measures };
    await this.#client.putObject({ ...this.#address(key), ...described, Body: body }, this.#options);
  }

  async #get(key: string, range?: string): Promise<Content & { body: Readable }> {
    const object = await this.#client.getObject({ ...this.#address(key), Range: range }, this.#options);
    return { status: 200, body: object.Body as Readable, length: object.ContentLength ?? 0 };
  }
}

interface Measures {
  readonly ContentLength: number;
  readonly ContentMD5: string;
}

async function measure(chunks: Iterable<Buffer> | AsyncIterable<Buffer>): Promise<Measures> {
  const hash = createHash('md5');
  let bytes = 0;
  for await (const chunk of chunks) {
    hash.update(chunk);
    bytes += chunk.length;
  }
  return { ContentLength: bytes, ContentMD5: hash.digest('base64') };
}

function ignoreMissingKey(error: unknown): undefined {
  if (!(error instanceof Error && ['NoSuchKey', 'NotFound'].includes(error.name))) throw error;
}
