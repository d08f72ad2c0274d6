import { HOLD_TARGET_DURATIONS } from '../delivery/live.ts';
import { notLive, type Reply, unavailable } from '../delivery/reply.ts';
import type { Owner, Owners } from './owners.ts';
import type { Primer } from './primer.ts';
import { allowedMs, type SharedReplies, type WholeReply } from './shared-replies.ts';
import { type Target, unblockedKeys } from './target.ts';
import { firstFound, type Upstream } from './upstream.ts';

/** A frozen server takes about this long to leave the registry. */
const MIN_HOLD_MS = 6000;
/** A server holds a request for as long as we do, so this lets its own answer come first. */
const MARGIN_MS = 1000;
/** A new owner is listed a little before it has a playlist, and the view does not change when it does. */
const RETRY_MS = 250;
const PAGE_TIMEOUT_MS = 2000;
/** What is missing now may be the very next part. */
const KEEP_MISSING_MS = 100;
/** For fewer viewers than this, priming the cache costs more than it saves. */
const CROWD = 8;
const NOT_LIVE_TEXT = textOf(notLive());

/** Fetches live playlists and media from whichever server has them, once for all viewers. */
export class LiveStreams {
  readonly #owners: Owners;
  readonly #upstream: Upstream;
  readonly #shared: SharedReplies;
  readonly #usualTargetDuration: number;
  readonly #primer: Primer;
  /** How many are waiting for each blocking reload that is in progress. */
  readonly #crowds = new Map<string, { size: number }>();

  constructor(
    owners: Owners,
    upstream: Upstream,
    shared: SharedReplies,
    primer: Primer,
    usualTargetDuration: number,
  ) {
    this.#primer = primer;
    this.#owners = owners;
    this.#upstream = upstream;
    this.#shared = shared;
    this.#usualTargetDuration = usualTargetDuration;
  }

  /** The owner's watch page, which has the first playlists in it. */
  async page(target: Target): Promise<Reply> {
    const owner = await this.#owners.find(target.name);
    if (!owner) return notLive();
    return this.#shared.get(
      keyUnder(owner, target.key),
      () => this.#upstream.fetch(owner.server, target, { timeoutMs: PAGE_TIMEOUT_MS }),
      freshMs,
    );
  }

  async playlist(target: Target): Promise<Reply> {
    const owner = await this.#owners.find(target.name);
    if (!owner && !this.#owners.live(target.name)) return notLive();
    const blocks = target.query.has('_HLS_msn');
    const key = keyUnder(owner, target.key);
    const waiting = this.#crowds.get(key);
    if (waiting) waiting.size++;
    const reload = async (): Promise<Reply> => {
      const crowd = { size: 1 };
      this.#crowds.set(key, crowd);
      const reply = await this.#followOwner(target).finally(() => this.#crowds.delete(key));
      if (reply.status !== 200) return reply;
      const part = crowd.size >= CROWD ? newestPart(reply) : undefined;
      if (part) await this.#primer.prime(`/${target.name}/${target.path.replace('index.m3u8', part)}`);
      // Someone has now seen a newer playlist than those kept, and must not be shown an older one.
      for (const older of unblockedKeys(target)) this.#shared.drop(keyUnder(owner, older));
      return reply;
    };
    return blocks
      ? this.#shared.get(key, reload)
      : this.#shared.get(key, () => this.#followOwner(target), freshMs);
  }

  /** A segment, part, init file, key or poster. After a handover, the last owner may still have it. */
  file(target: Target): Promise<Reply> {
    const load = async (): Promise<Reply> => {
      await this.#owners.find(target.name);
      const patience = { timeoutMs: this.#holdMs(target.name) };
      const holders = this.#owners.holders(target.name);
      return firstFound(holders.map((server) => () => this.#upstream.fetch(server, target, patience)));
    };
    return this.#shared.get(target.key, load, (reply) =>
      reply.status === 404 ? KEEP_MISSING_MS : allowedMs(reply),
    );
  }

  /** Holds a request through a change of owner, since few players forgive a playlist that fails. */
  async #followOwner(target: Target): Promise<Reply> {
    const { name, path } = target;
    const deadlineMs = performance.now() + this.#holdMs(name);
    let reply = unavailable();
    while (performance.now() < deadlineMs) {
      const owner = this.#owners.current(name);
      if (!owner && !this.#owners.live(name)) return notLive();
      reply = owner ? await this.#askOwner(owner, target, deadlineMs) : unavailable();
      if (!this.#mayImprove(reply, target)) return reply;
      if (this.#owners.current(name)?.fence === owner?.fence) await this.#owners.nextChange(RETRY_MS);
    }
    if (reply.status === 404) this.#owners.live(name)?.playlists.delete(path);
    return reply;
  }

  async #askOwner({ server, fence }: Owner, target: Target, deadlineMs: number): Promise<Reply> {
    const reply = await this.#upstream.fetch(server, target, {
      timeoutMs: Math.max(deadlineMs - performance.now(), MARGIN_MS),
      isWanted: () => this.#owners.current(target.name)?.fence === fence,
    });
    if (reply.status === 200)
      this.#owners.live(target.name)?.playlists.set(target.path, secondsIn(reply, TARGET_DURATION) ?? 0);
    return reply;
  }

  /** A 404 may mean that the owner has just let go, or that the next has not yet made this rendition. */
  #mayImprove(reply: Reply, { name, path }: Target): boolean {
    const live = this.#owners.live(name);
    if (!live) return false;
    if (reply.status !== 404) return reply.status >= 500;
    return live.playlists.has(path) || textOf(reply) === NOT_LIVE_TEXT;
  }

  #holdMs(name: string): number {
    const known = this.#owners.live(name)?.playlists.values() ?? [];
    const targetDuration = Math.max(0, ...known) || this.#usualTargetDuration;
    return Math.max(HOLD_TARGET_DURATIONS * targetDuration * 1000, MIN_HOLD_MS) + MARGIN_MS;
  }
}

/** Nothing that one owner said is served once there is another. */
const keyUnder = (owner: Owner | undefined, key: string): string => `${owner?.fence} ${key}`;

const TARGET_DURATION = /#EXT-X-TARGETDURATION:(\d+)/;
const PART_TARGET = /PART-TARGET=([\d.]+)/;

/** A reply that did not block is kept for about as long as one version of its playlist lasts. */
function freshMs(reply: WholeReply): number {
  const seconds = secondsIn(reply, PART_TARGET) ?? (secondsIn(reply, TARGET_DURATION) ?? Infinity) / 2;
  return Math.min(seconds * 1000, allowedMs(reply));
}

function secondsIn(reply: Reply, tag: RegExp): number | undefined {
  return Number(tag.exec(textOf(reply))?.[1]) || undefined;
}

/** The start of a body, which is as far as a playlist's header goes. */
function textOf({ body }: Reply): string {
  return Array.isArray(body) ? (body[0]?.toString('latin1', 0, 4096) ?? '') : '';
}

function newestPart({ body }: Reply): string | undefined {
  const text = Array.isArray(body) ? body.join('') : '';
  return /^#EXT-X-PART:[^\n]*URI="([\w.-]+)"/.exec(text.slice(text.lastIndexOf('#EXT-X-PART:')))?.[1];
}
