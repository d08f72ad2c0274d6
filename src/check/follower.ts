import { setTimeout as sleep } from 'node:timers/promises';
import type { Client } from './client.ts';
import type { Findings } from './findings.ts';
import { History } from './history.ts';
import { type MediaPlaylist, nextPosition, reaches, type Segment } from './media-playlist.ts';
import { MediaReader } from './media-reader.ts';
import type { Multivariant } from './multivariant.ts';
import { PlaylistLoader } from './playlist-loader.ts';
import { checkPlaylist, checkReports } from './playlist-rules.ts';
import { checkContinuity, type Measured } from './segment-rules.ts';
import { checkServer, type Tools } from './server-rules.ts';

/** When ExoPlayer gives up. */
export const STUCK_TARGET_DURATIONS = 3.5;
const JOIN_SEGMENTS = 3;
const KEPT_MEASUREMENTS = 10_000;

/** Follows one media playlist as a player would, until it ends or the client's signal is aborted. */
export class Follower {
  readonly url: URL;
  readonly findings: Findings;
  readonly measured: Measured[] = [];
  /** For each change: how long ago the end of the playlist happened, by PROGRAM-DATE-TIME. */
  readonly delaysMs: number[] = [];
  playlist: MediaPlaylist | undefined;
  readonly #parent: Multivariant | undefined;
  readonly #tools: Tools;
  readonly #history: History;
  #changedAtMs = 0;
  #hasChanged = false;
  #nextSequence = 0;

  constructor(url: URL, findings: Findings, client: Client, parent?: Multivariant) {
    this.url = url;
    this.findings = findings;
    this.#parent = parent;
    this.#history = new History(findings);
    const loader = new PlaylistLoader(url, client, findings, parent?.variables);
    this.#tools = { client, findings, loader, reader: new MediaReader(client, findings) };
  }

  get claimsIndependence(): boolean {
    return Boolean(this.#parent?.independent || this.playlist?.independent);
  }

  /** Live, and not yet seen to change. */
  get isStill(): boolean {
    return this.playlist?.ended === false && !this.#hasChanged;
  }

  async start(): Promise<void> {
    const playlist = await this.#tools.loader.load();
    if (!playlist) return;
    this.#accept(playlist);
    this.#changedAtMs = performance.now();
    if (!playlist.ended) this.#nextSequence = nextPosition(playlist).sequence - JOIN_SEGMENTS;
  }

  /** Downloads and probes run beside the reloads, so that a slow one cannot make the playlist look stuck. */
  async follow(): Promise<void> {
    if (!this.playlist) return;
    const { signal } = this.#tools.client;
    const loops = [this.#reload(this.playlist), this.#download(), this.#probe()];
    await Promise.all(
      loops.map((loop) => loop.catch((error) => (signal.aborted ? undefined : Promise.reject(error)))),
    );
    if (!this.playlist.ended) this.#checkStuck(this.playlist);
  }

  async #reload(first: MediaPlaylist): Promise<void> {
    const { loader } = this.#tools;
    let hasAdvanced = true;
    for (let current = first; !current.ended; ) {
      const position = nextPosition(current);
      const blocks: boolean = current.control.canBlockReload === true && hasAdvanced;
      if (!blocks) await this.#pause(Math.min(current.partTarget ?? current.targetDuration / 2, 1));
      const next: MediaPlaylist | undefined = await (blocks
        ? loader.loadAt(position, current)
        : loader.load());
      hasAdvanced = next !== undefined && reaches(next, position);
      if (!next) continue;
      const isReset = nextPosition(next).sequence < position.sequence;
      if (isReset) this.#nextSequence = Math.min(this.#nextSequence, nextPosition(next).sequence);
      if (hasAdvanced || isReset || next.ended) this.#noteChange(next);
      this.#accept(next);
      current = next;
    }
  }

  #accept(playlist: MediaPlaylist): void {
    // The first copy may come from a cache, and be older than a rendition that has only just been listed.
    const isFirst = !this.playlist;
    this.playlist = playlist;
    checkPlaylist(playlist, this.findings);
    this.#history.add(playlist);
    const renditions = this.#parent?.renditions ?? [];
    if (!isFirst && renditions.includes(this.url))
      checkReports(
        playlist,
        renditions.filter((url) => url !== this.url),
        this.findings,
      );
  }

  #noteChange(playlist: MediaPlaylist): void {
    this.#checkStuck(playlist);
    this.#hasChanged = true;
    this.#changedAtMs = performance.now();
    const last = playlist.segments.at(-1);
    if (last?.wallClockMs && !playlist.ended)
      keep(this.delaysMs, Date.now() - last.wallClockMs - last.seconds * 1000);
  }

  #checkStuck({ targetDuration }: MediaPlaylist): void {
    const seconds = (performance.now() - this.#changedAtMs) / 1000;
    if (seconds >= STUCK_TARGET_DURATIONS * targetDuration)
      this.findings.add(
        'stuck',
        `Nothing was added for ${seconds.toFixed(1)} s; the target duration is ${targetDuration} s.`,
      );
  }

  async #download(): Promise<void> {
    for (;;) {
      const segment = this.playlist?.segments.find(
        ({ sequence, media }) => media && sequence >= this.#nextSequence,
      );
      if (segment) {
        this.#nextSequence = segment.sequence + 1;
        await this.#measure(segment);
      } else if (this.playlist?.ended) return;
      else await this.#pause(0.1);
    }
  }

  async #measure(segment: Segment): Promise<void> {
    const { sequence, discontinuitySequence, seconds, media, gap, parts } = segment;
    const { reader, findings } = this.#tools;
    const bytes = media && !gap && (await reader.download(media, `Segment ${sequence}`));
    if (!bytes) return;
    const isSubtitles = this.#parent?.subtitles.includes(this.url);
    const contents = isSubtitles ? undefined : await reader.read(bytes, segment);
    if (contents?.startsWithKeyframe === false && (this.claimsIndependence || parts[0]?.independent))
      findings.add(
        'not-independent',
        `Segment ${sequence} is declared independent, but starts without a keyframe.`,
      );
    const measured = { sequence, discontinuitySequence, seconds, bytes: bytes.length, contents };
    const previous = this.measured.at(-1);
    if (previous) checkContinuity(previous, measured, findings);
    keep(this.measured, measured);
  }

  async #probe(): Promise<void> {
    while (this.playlist && !this.playlist.ended) {
      await checkServer(this.playlist, this.#tools);
      const againMs = performance.now() + 1000 * this.playlist.targetDuration;
      while (!this.playlist.ended && performance.now() < againMs) await this.#pause(0.1);
    }
  }

  #pause(seconds: number): Promise<void> {
    return sleep(seconds * 1000, undefined, { signal: this.#tools.client.signal });
  }
}

/** The oldest measurement makes room. */
function keep<Item>(list: Item[], item: Item): void {
  if (list.push(item) > KEPT_MEASUREMENTS) list.shift();
}
