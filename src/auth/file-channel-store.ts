import { unwatchFile, watchFile } from 'node:fs';
import { stat } from 'node:fs/promises';
import { join } from 'node:path';
import { withFileLock } from '../base/file-lock.ts';
import { readIfPresent, writeAtomically } from '../base/files.ts';
import { Turns } from '../base/turns.ts';
import type { Channel, ChannelStore } from './channel.ts';
import { readChannelDocument, writeChannelDocument } from './channel-document.ts';

const POLL_MS = 500;

/** Channels in one private file, which a running server and the `keys` command may both change. */
export class FileChannelStore implements ChannelStore {
  readonly #path: string;
  readonly #listeners = new Set<() => void>();
  #cached: { stamp: string; channels: Channel[] } | undefined;
  readonly #updates = new Turns();

  constructor(dataDir: string) {
    this.#path = join(dataDir, 'channels.json');
  }

  async list(): Promise<Channel[]> {
    const status = await stat(this.#path).catch(() => undefined);
    const stamp = `${status?.ino} ${status?.mtimeMs} ${status?.size}`;
    if (this.#cached?.stamp !== stamp) this.#cached = { stamp, channels: await this.#read() };
    return this.#cached.channels;
  }

  update<C extends Channel | undefined>(
    name: string,
    change: (current: Channel | undefined) => C,
  ): Promise<C> {
    return this.#updates.take(() =>
      withFileLock(this.#path, async () => {
        const channels = await this.#read();
        const next = change(channels.find((channel) => channel.name === name));
        const others = channels.filter((channel) => channel.name !== name);
        await writeAtomically(this.#path, writeChannelDocument(next ? [...others, next] : others), 0o600);
        this.#cached = undefined;
        for (const listener of this.#listeners) listener();
        return next;
      }),
    );
  }

  watch(listener: () => void): () => void {
    this.#listeners.add(listener);
    // Polled, because change events do not cross container and network mounts.
    watchFile(this.#path, { interval: POLL_MS, persistent: false }, listener);
    return () => {
      this.#listeners.delete(listener);
      unwatchFile(this.#path, listener);
    };
  }

  async #read(): Promise<Channel[]> {
    const bytes = await readIfPresent(this.#path);
    return bytes ? readChannelDocument(bytes.toString(), this.#path) : [];
  }
}
