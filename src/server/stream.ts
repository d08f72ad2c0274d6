import type { StreamControl, StreamStatus } from '../admin/stream-routes.ts';
import type { Channel } from '../auth/channel.ts';
import { Broadcast } from '../broadcast/broadcast.ts';
import type { EncoderSource } from '../broadcast/encoder-source.ts';
import type { Packager } from '../hls/packager.ts';
import type { Numbering } from '../hls/segment-plan.ts';
import type { Admitted } from '../ingest/admission.ts';
import { Vitals } from '../media/vitals.ts';
import type { Recorder } from '../recording/recordings.ts';
import { DestinationError } from '../relay/destination.ts';
import { RelaySet } from '../relay/relay-set.ts';
import { adviceFor } from './advice.ts';
import { Renditions } from './renditions.ts';
import type { Services } from './services.ts';

/** A broadcast wired to its outputs: HLS, relays and a recording. */
export class Stream implements StreamControl {
  readonly name: string;
  readonly broadcast: Broadcast;
  /** Resolves once the broadcast has ended and every output has its last frame. */
  readonly finished: Promise<void>;
  readonly #services: Services;
  readonly #startedAt = new Date();
  readonly #renditions: Renditions;
  readonly #relays: RelaySet;
  #recorder: Recorder | undefined;
  #records = false;
  readonly #vitals = new Vitals();
  #keyHash: string | undefined;
  #publishWarnings: string[] = [];

  constructor(name: string, numbering: Numbering, shared: Services) {
    const { settings, dialler, recordings } = shared;
    const log = shared.log.child({ stream: name });
    const broadcast = new Broadcast(settings.ingest.hold * 1000);
    this.name = name;
    this.broadcast = broadcast;
    this.#services = { ...shared, log };
    this.#renditions = new Renditions(broadcast, numbering, this.#services);
    this.#relays = new RelaySet({
      platforms: settings.relay.platforms,
      dialler,
      frameRate: () => broadcast.frameRate,
      log,
    });

    broadcast.on('live', (packet) => {
      this.#vitals.add(packet);
      this.#relays.write(packet);
      this.#renditions.write(packet);
    });
    broadcast.on('take', (packet) => {
      if (this.#records) this.#recorder ??= recordings.start(name);
      this.#recorder?.write(packet);
    });
    broadcast.on('takeEnd', () => {
      void this.#recorder?.finish();
      this.#recorder = undefined;
    });
    const ended = new Promise<void>((resolve) => {
      broadcast.on('state', (state) => {
        log.info(`stream ${state}`);
        if (state === 'ended') resolve();
      });
    });
    this.finished = ended.then(
      async () => void (await Promise.all([this.#renditions.finish(), this.#relays.finish()])),
    );
  }

  get packager(): Packager {
    return this.#renditions.packager;
  }

  join(
    { kind, record, keyHash, channel, destinations, warnings }: Admitted,
    evict: (reason: string) => void,
  ): EncoderSource {
    this.#records = record && this.#services.settings.record.enabled;
    this.#publishWarnings = [...warnings];
    this.#keyHash = keyHash;
    for (const request of [...destinations.own, ...destinations.granted, ...(channel?.destinations ?? [])]) {
      try {
        this.#relays.add(request, destinations.own.includes(request));
      } catch (error) {
        if (!(error instanceof DestinationError)) throw error;
        const label = 'platform' in request ? request.platform : 'relay=';
        this.#publishWarnings.push(`${label}: ${error.message}`);
      }
    }
    for (const warning of this.#publishWarnings) this.#services.log.warn(warning);
    return this.broadcast.attachEncoder(kind, evict, performance.now());
  }

  /** Takes up a change to this name's channel. */
  follow(channel: Channel | undefined): void {
    if (this.#keyHash && this.#keyHash !== channel?.keyHash) this.end('its key was revoked');
  }

  tick(nowMs: number): void {
    this.broadcast.tick(nowMs);
    this.#relays.tick(nowMs);
  }

  end(reason: string): void {
    this.broadcast.end(reason);
  }

  status(): StreamStatus {
    const { state, onAir, video, audio, frameRate } = this.broadcast;
    const platforms = new Set(this.#relays.statuses.map(({ platform }) => platform));
    const advice = adviceFor(this.#vitals, [...platforms], this.#services.settings.relay.platforms);
    const warnings = [...this.#publishWarnings, ...advice, this.#renditions.warning, this.#recorder?.warning];
    return {
      name: this.name,
      state,
      source: onAir ?? null,
      startedAt: this.#startedAt.toISOString(),
      video: video
        ? { codec: video.codec, width: video.width, height: video.height, frameRate: frameRate ?? null }
        : null,
      audio: audio ? { codec: 'aac', sampleRate: audio.sampleRate, channels: audio.channels } : null,
      renditions: this.packager.playlists().map(({ name }) => name),
      recording: this.#recorder?.id ?? null,
      warnings: warnings.filter((warning) => warning !== undefined),
      relays: this.#relays.statuses,
    };
  }
}
