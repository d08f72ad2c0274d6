import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Broadcast } from '../../../src/broadcast/broadcast.ts';
import { aacFormat } from '../../../src/media/aac.ts';
import { Timeline } from '../../../src/media/timeline.ts';
import { check } from './arbitraries.ts';
import { FORMATS } from './samples.ts';

const HOUR = 3_600_000;
const AUDIO = aacFormat(44100, 2);
const FRAME_MS = 40;
const DATA = Buffer.of(1);

/**
 * Plays an encoder whose clock reads `stamp(trueMs, kind)`, and measures each output against true time.
 * Sound arrives `skewMs` after its picture. Sync is not judged at the true times that `excused` names.
 */
function play({ stamp, durationMs = 20_000, skewMs = 0, drift = 0, excused = () => false }) {
  const soundMs = AUDIO.frameMs * (1 + drift);
  const broadcast = new Broadcast(10_000);
  const outputs = ['live', 'take'].map((event) => {
    const seen = { video: 0, audio: 0, shortestMs: Infinity, longestMs: 0, syncMs: 0, soundRises: true };
    const pictureShifts = new Float64Array(256);
    const soundShifts = [];
    let [lastPicture, lastSound] = [Number.NaN, -Infinity];
    broadcast.on(event, ({ kind, dts, data }) => {
      if (kind === 'video') {
        if (seen.video > 0) {
          seen.shortestMs = Math.min(seen.shortestMs, dts - lastPicture);
          seen.longestMs = Math.max(seen.longestMs, dts - lastPicture);
        }
        lastPicture = dts;
        pictureShifts[seen.video % 256] = dts - seen.video++ * FRAME_MS;
      } else {
        seen.soundRises &&= dts > lastSound;
        lastSound = dts;
        if (data === DATA) soundShifts.push(dts - seen.audio++ * soundMs);
      }
      while (soundShifts.length > 0) {
        const trueMs = (seen.audio - soundShifts.length) * soundMs;
        const picture = Math.floor(trueMs / FRAME_MS);
        if (picture >= seen.video) break;
        const apartMs = Math.abs(soundShifts.shift() - pictureShifts[picture % 256]);
        if (apartMs > seen.syncMs && !excused(trueMs)) seen.syncMs = apartMs;
      }
    });
    return seen;
  });

  const timeline = new Timeline();
  const source = broadcast.attachEncoder('primary', expect.unreachable, 0);
  const sent = { video: 0, audio: 0 };
  for (let nowMs = 0, tickMs = 0; nowMs < durationMs; ) {
    const [pictureAt, soundAt] = [sent.video * FRAME_MS, sent.audio * soundMs];
    nowMs = Math.min(pictureAt, soundAt + skewMs);
    if (nowMs === pictureAt) {
      const dts = timeline.place('video', Math.round(stamp(pictureAt, 'video')) >>> 0, nowMs);
      source.write(
        { kind: 'video', format: FORMATS[0], dts, cts: 0, key: sent.video++ % 50 === 0, data: DATA },
        nowMs,
      );
    } else {
      const dts = timeline.place('audio', Math.round(stamp(soundAt, 'audio')) >>> 0, nowMs);
      source.write({ kind: 'audio', format: AUDIO, dts, data: DATA }, nowMs);
      sent.audio++;
    }
    if (nowMs >= tickMs) {
      broadcast.tick(nowMs);
      tickMs = nowMs + 500;
    }
  }
  return { sent, outputs };
}

function expectSmooth(show, [shortestMs, longestMs] = [FRAME_MS / 2, 1.5 * FRAME_MS]) {
  const { sent, outputs } = play(show);
  for (const seen of outputs) {
    expect(seen).toMatchObject({ ...sent, soundRises: true });
    expect(seen.syncMs).toBeLessThanOrEqual(50);
    expect(seen.shortestMs).toBeGreaterThanOrEqual(shortestMs);
    expect(seen.longestMs).toBeLessThanOrEqual(longestMs);
  }
}

const BREAK_MS = 8000;
const jump = (byMs, only) => (ms, kind) =>
  10 * HOUR + ms + (ms >= BREAK_MS && kind === (only ?? kind) ? byMs : 0);
const wrap = (bits) => (ms) => (2 ** bits - BREAK_MS + Math.round(ms)) % 2 ** bits;
const jitter = (ms) => 6 * Math.sin(ms * 12.9898);
const skews = fc.integer({ min: -700, max: 700 });

test.each(
  [
    ['wraps at 2^24', wrap(24)],
    ['wraps at 2^31, as in ffmpeg', wrap(31)],
    ['wraps at 2^32', wrap(32)],
    ['restarts at zero', (ms) => (ms < BREAK_MS ? HOUR + ms : ms - BREAK_MS)],
    ['jumps an hour forward', jump(HOUR)],
    ['jumps 3 s forward', jump(3000)],
    ['jumps an hour back', jump(-HOUR)],
    ['repeats its last half second', jump(-500)],
    ['jumps forward for picture only', jump(HOUR, 'video')],
    ['jumps forward for sound only', jump(5000, 'audio')],
    ['jumps back for picture only', jump(-5000, 'video')],
    ['jumps back for sound only', jump(-HOUR, 'audio')],
    [
      'is a different one for each track',
      (ms, kind) => jump(-HOUR)(ms) + (kind === 'audio' ? HOUR / 2 : 0),
      fc.constant(0),
    ],
    ['jitters', (ms) => 100 + ms + jitter(ms)],
  ].map(([name, stamp, skew = skews]) => [name, stamp, skew]),
)('a clock that %s', (_, stamp, skew) => {
  check(
    fc.property(skew, (skewMs) => expectSmooth({ stamp, skewMs })),
    20,
  );
});

test('a jump of any size leaves sound with picture, however they are interleaved', () => {
  // A short step forward is what dropped frames look like, so it stays. A short step back is caught up with.
  const excused = (ms) => ms >= BREAK_MS - FRAME_MS && ms < BREAK_MS + 300;
  check(
    fc.property(fc.integer({ min: -2500, max: 2500 }), skews, (byMs, skewMs) =>
      expectSmooth({ stamp: jump(byMs), skewMs, excused }, [1, 2 * FRAME_MS + Math.max(0, byMs)]),
    ),
    600,
  );
});

test.each(['video', 'audio'])(
  'an encoder that corrects the drift of its %s in steps stays in sync',
  (only) => {
    const stamp = (ms, kind) => ms + (kind === only ? (ms % 60_000) / 200 : 0);
    const excused = (ms) => ms % 60_000 < 3000 || ms % 60_000 > 5000;
    expectSmooth({ stamp, durationMs: 600_000, excused }, [1, 1.5 * FRAME_MS]);
  },
);

test('a timestamp given to two frames loses neither', () => {
  const stamp = (ms, kind) => (kind === 'video' && ms % 1000 === FRAME_MS ? ms - FRAME_MS : ms);
  expectSmooth({ stamp, excused: (ms) => ms % 1000 < 2 * FRAME_MS }, [1, 2 * FRAME_MS]);
});

test.each([-0.002, 0.002])('sound whose sample clock is off by %d stays with the picture', (drift) => {
  expectSmooth({ stamp: (ms) => ms, durationMs: 600_000, drift });
});

test('48 hours of wraps, jumps, restarts, jitter and drift make one timeline', () => {
  // What the clock reads at the start of each hour, from what it would have read.
  const breaks = [
    () => 2 ** 32 - HOUR / 2,
    () => 0,
    () => 2 ** 31 - HOUR / 2,
    (ms) => ms - 400,
    (ms) => ms + 5000,
    () => 2 ** 24 - HOUR / 2,
    (ms) => ms - 60_000,
    (ms) => ms + 24 * HOUR,
  ];
  const moduli = [32, 32, 31, 31, 31, 24, 24, 32].map((bits) => 2 ** bits);
  const starts = [breaks[0]()];
  for (let hour = 1; hour <= 48; hour++) {
    starts.push(breaks[hour % 8]((starts[hour - 1] + HOUR) % moduli[(hour - 1) % 8]));
  }
  const stamp = (ms) => {
    const hour = Math.floor(ms / HOUR);
    return (starts[hour] + ms - hour * HOUR + 3 + jitter(ms) / 2) % moduli[hour % 8];
  };
  expectSmooth({ stamp, durationMs: 48 * HOUR, skewMs: 250, drift: 0.0001 });
});
