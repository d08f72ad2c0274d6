import { Gate } from '../access/gate.ts';
import { Protection } from '../access/protection.ts';
import type { Channels } from '../auth/channels.ts';
import { PlaybackTokens } from '../auth/playback-tokens.ts';
import type { Secret } from '../base/secret.ts';
import type { Teardown } from '../base/teardown.ts';
import type { Registry } from '../cluster/registry.ts';
import { sharedCountIn } from '../cluster/shared-count.ts';
import { Delivery } from '../delivery/delivery.ts';
import type { Metrics } from '../metrics/metrics.ts';
import { countReplies } from '../metrics/reply-counts.ts';
import { Posters } from './posters.ts';
import type { Services } from './services.ts';
import type { Streams } from './streams.ts';

export interface ViewingOptions {
  readonly streams: Streams;
  readonly channels: Channels;
  readonly registry: Registry | undefined;
  readonly secret: Secret;
  readonly metrics: Metrics;
  readonly isHealthy: () => boolean;
}

/** Wires up what viewers meet: the gate, and the delivery behind it. */
export function openViewing(
  { streams, channels, registry, secret, metrics, isHealthy }: ViewingOptions,
  { settings, ffmpeg, recordings, audience, log }: Services,
  teardown: Teardown,
): { delivery: Delivery; tokens: PlaybackTokens } {
  const tokens = new PlaybackTokens(secret);
  const protection = new Protection(channels.store, settings.auth.playback);
  const gate = new Gate({
    settings,
    secret,
    tokens,
    protection,
    sharedCount: registry && sharedCountIn(registry),
    log,
  });
  teardown.add(() => {
    gate.close();
    protection.close();
  });
  audience.add((name) => gate.viewers.get(name) ?? 0);
  audience.add(
    (name) =>
      registry?.nodes.reduce(
        (sum, node) =>
          sum + (node.role === 'origin' && Object.hasOwn(node.viewers, name) ? (node.viewers[name] ?? 0) : 0),
        0,
      ) ?? 0,
  );

  const posters = new Posters(ffmpeg, recordings);
  const delivery = new Delivery({
    settings,
    gate,
    showOf: (name) => streams.latest(name),
    posterOf: async (name, id) => {
      const keyframe = streams.latest(name)?.latestKeyframe;
      return id ? posters.ofRecording(name, id) : keyframe && posters.ofKeyframe(name, keyframe);
    },
    recordings,
    isHealthy,
    onReply: countReplies(metrics),
    log,
  });
  return { delivery, tokens };
}
