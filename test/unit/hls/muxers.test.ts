import fc from 'fast-check';
import { ALL_FORMATS, BufferSource, EncodedPacketSink, Input } from 'mediabunny';
import { expect, test } from 'vitest';
import { mediaFragment } from '../../../src/hls/cmaf-fragment.ts';
import { initSegment } from '../../../src/hls/cmaf-init.ts';
import { CmafTrack } from '../../../src/hls/cmaf-track.ts';
import { MediaPlaylist } from '../../../src/hls/media-playlist.ts';
import { SegmentPlan } from '../../../src/hls/segment-plan.ts';
import { aacFormat } from '../../../src/media/aac.ts';
import { matroskaFrame, matroskaVideoHeader, TICKS_PER_MS } from '../../../src/media/matroska.ts';
import { joinNalUnits } from '../../../src/media/nal.ts';
import { bytes, check } from '../media/arbitraries.ts';
import { FORMATS } from '../media/samples.ts';

const startTimes = fc.constantFrom(0, 2 ** 24, 48 * 3_600_000, 2 ** 32);

const pictures = (longestStepMs) =>
  fc
    .tuple(
      fc.constantFrom(...FORMATS),
      startTimes,
      fc.array(fc.tuple(fc.integer({ min: 10, max: longestStepMs }), fc.nat(9), fc.nat(9), bytes(1, 20)), {
        minLength: 1,
        maxLength: 80,
        size: 'max',
      }),
    )
    .map(([format, startMs, frames]) => {
      let dts = startMs;
      return frames.map(([stepMs, offset, lot, payload], index) => {
        dts += stepMs;
        return {
          kind: 'video',
          format,
          dts,
          cts: offset - 4,
          key: index === 0 || lot === 0,
          data: joinNalUnits([payload]),
        };
      });
    });

/** Reads the only track with mediabunny, which shares no code with our muxers. */
async function readBack(...pieces) {
  const [track] = await new Input({
    source: new BufferSource(Buffer.concat(pieces)),
    formats: ALL_FORMATS,
  }).getTracks();
  const packets = [];
  for await (const packet of new EncodedPacketSink(track).packets()) packets.push(packet);
  return { track, packets };
}

async function expectPictures(sent, ...pieces) {
  const { track, packets } = await readBack(...pieces);
  expect([track.codedWidth, track.codedHeight]).toEqual([sent[0].format.width, sent[0].format.height]);
  expect(
    packets.map(({ timestamp, type, data }) => [
      Math.round(timestamp * 1000),
      type === 'key',
      Buffer.from(data).toString('hex'),
    ]),
  ).toEqual(sent.map(({ dts, cts, key, data }) => [dts + cts, key, data.toString('hex')]));
}

test('a CMAF fragment holds its pictures, times and keyframes', () =>
  check(
    fc.asyncProperty(pictures(100), (packets) =>
      expectPictures(
        packets,
        initSegment({ video: packets[0].format }),
        mediaFragment(1, [{ packets, endMs: packets.at(-1).dts + 33 }]),
      ),
    ),
    50,
  ));

test('a CMAF fragment holds sound to the sample', () =>
  check(
    fc.asyncProperty(
      fc.constantFrom(8000, 44100, 48000, 96000),
      fc.constantFrom(1, 2, 6),
      startTimes,
      fc.array(bytes(1, 20), { minLength: 1 }),
      async (rate, channels, startMs, frames) => {
        const format = aacFormat(rate, channels);
        const startSample = Math.round((startMs * rate) / 1000);
        const timeOf = (index) => ((startSample + 1024 * index) * 1000) / rate;
        const sent = frames.map((data, index) => ({ kind: 'audio', format, dts: timeOf(index), data }));
        const { track, packets } = await readBack(
          initSegment({ audio: format }),
          mediaFragment(1, [{ packets: sent, endMs: timeOf(sent.length) }]),
        );
        expect([track.sampleRate, track.numberOfChannels]).toEqual([rate, channels]);
        expect(
          packets.map(({ timestamp, data }) => [Math.round(timestamp * rate), Buffer.from(data)]),
        ).toEqual(frames.map((data, index) => [startSample + 1024 * index, data]));
      },
    ),
    50,
  ));

test('a track cut into parts keeps every picture and its time, in parts of legal length', () =>
  check(
    fc.asyncProperty(fc.oneof(pictures(60), pictures(900)), async (packets) => {
      const plan = new SegmentPlan(2000, { sequence: 0, discontinuitySequence: 0 });
      const playlist = new MediaPlaylist(
        'source',
        {
          broadcastId: 'show',
          targetDuration: 2,
          partTargetMs: 500,
          windowMs: Infinity,
        },
        { allocate: Buffer.allocUnsafe, keep() {}, drop() {} },
      );
      let track = null;
      for (const packet of packets) {
        plan.addVideo(packet, packet.dts);
        track ??= new CmafTrack(playlist, plan.current);
        track.write(packet);
      }
      track.end();
      const parts = playlist.segments.flatMap((segment) => segment.parts);
      expect(parts.filter(({ durationMs }) => durationMs <= 0 || durationMs > 500)).toEqual([]);
      await expectPictures(
        packets,
        playlist.segments[0].init.bytes,
        ...parts.flatMap((part) => part.bytes ?? []),
      );
    }),
    100,
  ));

test('Matroska holds its pictures, times and keyframes', () =>
  check(
    fc.asyncProperty(pictures(100), (packets) =>
      expectPictures(
        packets,
        matroskaVideoHeader(packets[0].format, 30),
        ...packets.map(({ dts, cts, key, data }) => matroskaFrame((dts + cts) * TICKS_PER_MS, key, data)),
      ),
    ),
    50,
  ));
