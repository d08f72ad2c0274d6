import type { AudioFormat, AudioPacket, Packet, VideoFormat, VideoPacket } from '../media/packet.ts';
import { hasCaptions } from '../media/video-format.ts';
import { CmafTrack } from './cmaf-track.ts';
import { MediaPlaylist } from './media-playlist.ts';
import { AUDIO_RENDITION, type Presentation, type Variant } from './multivariant.ts';
import { type Numbering, SegmentPlan } from './segment-plan.ts';

/** 0.21 s holds a whole number of frames within 85% of it at every common rate; 0.2 s does not. */
const PART_TARGET_MARGIN = 1.05;
const PEAK_MARGIN = 1.05;

export interface PackagerOptions {
  readonly broadcastId: string;
  readonly segmentMs: number;
  readonly partMs: number;
  readonly windowMs: number;
  readonly numbering: Numbering;
  /** The source as the broadcast knows it now, which at the start is a little ahead of the packets. */
  readonly source: { readonly frameRate: number | undefined; readonly hasVideo: boolean };
}

interface Rendition {
  readonly track: CmafTrack;
  /** Set for a rung: the bitrate that its encoder keeps under. */
  readonly bitrateCap: number | undefined;
}

/** One broadcast as HLS: the source, its rungs and its sound, all cut to one plan. */
export class Packager {
  readonly #options: PackagerOptions;
  readonly #plan: SegmentPlan;
  readonly #renditions = new Map<string, Rendition>();
  /** Sound waits here until the picture has decided which segment it falls in. */
  readonly #earlySound: AudioPacket[] = [];
  #source: CmafTrack | undefined;
  #partTargetMs: number | undefined;
  #captions = false;

  constructor(options: PackagerOptions) {
    this.#options = options;
    this.#plan = new SegmentPlan(options.segmentMs, options.numbering);
  }

  get targetDuration(): number {
    return this.#plan.targetDuration;
  }

  /** Where the next broadcast under this name should start counting. */
  get nextNumbering(): Numbering {
    const { current } = this.#plan;
    if (!current) return this.#options.numbering;
    return { sequence: current.sequence + 1, discontinuitySequence: current.discontinuitySequence + 1 };
  }

  playlist(rendition: string): MediaPlaylist | undefined {
    return this.#renditions.get(rendition)?.track.playlist;
  }

  playlists(): MediaPlaylist[] {
    return [...this.#renditions.values()].map(({ track }) => track.playlist);
  }

  /** Gives whether the picture starts a segment, where every rung needs a keyframe. */
  writeVideo(rendition: string, packet: VideoPacket, nowMs: number): boolean {
    const startsSegment = this.#plan.addVideo(packet, nowMs);
    this.#source ??= this.#addTrack(rendition, undefined);
    this.#captions ||= hasCaptions(packet);
    this.#source?.write(packet);
    this.#releaseSound(this.#plan.settledMs);
    if (startsSegment) this.#keepUp(nowMs);
    return startsSegment;
  }

  writeAudio(packet: AudioPacket, nowMs: number): void {
    const before = this.#plan.current;
    this.#plan.addAudio(packet, !this.#options.source.hasVideo, nowMs);
    this.#earlySound.push(packet);
    this.#releaseSound(this.#plan.settledMs);
    if (this.#plan.current !== before) this.#keepUp(nowMs);
  }

  /** Call once the source's first picture is written, and before the rung's. */
  addRung(rendition: string, bitrateCap: number): void {
    this.#addTrack(rendition, bitrateCap);
  }

  writeRung(rendition: string, packet: VideoPacket): void {
    this.#renditions.get(rendition)?.track.write(packet);
  }

  end(): void {
    this.#releaseSound((this.#plan.current?.startMs ?? 0) + this.targetDuration * 1000 + 350);
    for (const { track } of this.#renditions.values()) track.end();
  }

  /** Whether a rendition that is expected has yet to finish its first segment. */
  get isStarting(): boolean {
    const playlists = this.playlists();
    return playlists.length === 0 || playlists.some(({ segments, ended }) => segments.length === 0 && !ended);
  }

  /** The renditions that can be played now, largest first, with bandwidths as measured. */
  presentation(): Presentation {
    const sound = this.#renditions.get(AUDIO_RENDITION)?.track;
    const soundFormat = sound?.format as AudioFormat | undefined;
    const soundRates = sound?.playlist.bitrates ?? { peak: 0, average: 0 };
    const soundCodecs = soundFormat ? [soundFormat.codecString] : [];
    const source = this.#source;

    const variants: Variant[] = [];
    for (const [name, { track, bitrateCap }] of this.#renditions) {
      const isPlayable = track.playlist.segments.slice(-2).some(({ size }) => size > 0);
      if (!isPlayable || track === sound || !source) continue;
      const { width, height, pixelAspect, codecString } = track.format as VideoFormat;
      const { peak, average } = track.playlist.bitrates;
      // A rung of a still picture measures almost nothing, but will not stay there once the show begins.
      const share = (height / (source.format as VideoFormat).height) ** 1.5;
      const expected = Math.min(bitrateCap ?? 0, source.playlist.bitrates.peak * share);
      variants.push({
        name,
        bandwidth: (Math.max(peak, expected) + soundRates.peak) * PEAK_MARGIN,
        averageBandwidth: average + soundRates.average,
        codecs: [codecString, ...soundCodecs],
        picture: {
          width: Math.round(width * pixelAspect),
          height,
          frameRate: this.#options.source.frameRate ?? 30,
        },
        independent: track !== source || this.#plan.sourceIsIndependent,
      });
    }
    const separateAudio = variants.length > 0 && soundFormat ? { channels: soundFormat.channels } : undefined;
    if (variants.length === 0 && soundRates.peak > 0) {
      variants.push({
        name: AUDIO_RENDITION,
        bandwidth: soundRates.peak * PEAK_MARGIN,
        averageBandwidth: soundRates.average,
        codecs: soundCodecs,
        independent: true,
      });
    }
    return { variants, separateAudio, captions: this.#captions };
  }

  #releaseSound(untilMs: number): void {
    while (this.#earlySound[0] && this.#earlySound[0].dts <= untilMs) {
      const track =
        this.#renditions.get(AUDIO_RENDITION)?.track ?? this.#addTrack(AUDIO_RENDITION, undefined);
      track?.write(this.#earlySound.shift() as Packet);
      if (!track) this.#earlySound.shift();
    }
  }

  #keepUp(nowMs: number): void {
    for (const { track } of this.#renditions.values()) track.keepUp(nowMs);
  }

  #addTrack(name: string, bitrateCap: number | undefined): CmafTrack | undefined {
    const { broadcastId, partMs, windowMs, source } = this.#options;
    if (!this.#plan.current) return undefined;
    const frameMs = Math.min(1000 / (source.frameRate ?? Infinity), 1000);
    this.#partTargetMs ??= partMs && Math.round(Math.max(partMs, frameMs) * PART_TARGET_MARGIN);
    const playlist = new MediaPlaylist(name, {
      broadcastId,
      targetDuration: this.targetDuration,
      partTargetMs: this.#partTargetMs,
      windowMs,
      // The source's keyframes may drift apart at any time, and a playlist cannot take its word back.
      independent: bitrateCap !== undefined || name === AUDIO_RENDITION,
    });
    const track = new CmafTrack(playlist, this.#plan.current);
    this.#renditions.set(name, { track, bitrateCap });
    return track;
  }
}
