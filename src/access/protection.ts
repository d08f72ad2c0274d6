import { EventEmitter } from 'node:events';
import type { ChannelStore } from '../auth/channel.ts';

/** Which names need a playback token. It is kept in memory, since every request asks. */
export class Protection extends EventEmitter<{ change: [] }> {
  readonly close: () => void;
  readonly #store: ChannelStore;
  readonly #byDefault: boolean;
  #exceptions: ReadonlySet<string> | undefined;

  constructor(store: ChannelStore, playback: 'open' | 'token') {
    super();
    this.#store = store;
    this.#byDefault = playback === 'token';
    this.close = store.watch(() => void this.load().catch(() => {}));
  }

  /** The channels whose own setting differs from `auth.playback`. */
  get exceptions(): ReadonlySet<string> {
    return this.#exceptions ?? new Set();
  }

  /** Rejects if the channels have never been read, so that nothing is open by mistake. */
  async covers(name: string): Promise<boolean> {
    if (!this.#exceptions) await this.load();
    return this.#byDefault !== this.exceptions.has(name);
  }

  async load(): Promise<void> {
    const differing = (await this.#store.list()).filter(
      ({ playback }) => playback && (playback === 'token') !== this.#byDefault,
    );
    this.#exceptions = new Set(differing.map(({ name }) => name));
    this.emit('change');
  }
}
