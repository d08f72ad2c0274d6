import { type BitField, BitReader, packBits } from './bits.ts';
import { MediaError } from './media-error.ts';
import type { AudioFormat } from './packet.ts';

const SAMPLE_RATES = [
  96000, 88200, 64000, 48000, 44100, 32000, 24000, 22050, 16000, 12000, 11025, 8000, 7350,
];
const LOW_COMPLEXITY = 2;
const HIGH_EFFICIENCY = [5, 29];

const [SINGLE, PAIR, LOW_FREQUENCY, END] = [0, 1, 3, 7];
/** The syntax elements of a frame, by channel count (ISO 14496-3, table 1.19). */
const ELEMENTS: Record<number, number[]> = {
  1: [SINGLE],
  2: [PAIR],
  3: [SINGLE, PAIR],
  4: [SINGLE, PAIR, SINGLE],
  5: [SINGLE, PAIR, PAIR],
  6: [SINGLE, PAIR, PAIR, LOW_FREQUENCY],
  8: [SINGLE, PAIR, PAIR, PAIR, LOW_FREQUENCY],
};

export function parseAacConfig(record: Buffer): AudioFormat {
  const reader = new BitReader(record, 'AAC header');
  const readType = (): number => {
    const type = reader.bits(5);
    return type === 31 ? 32 + reader.bits(6) : type;
  };
  const readRate = (): number | undefined => {
    const index = reader.bits(4);
    return index === 15 ? reader.bits(24) : SAMPLE_RATES[index];
  };

  const objectType = readType();
  const sampleRate = readRate();
  const layout = reader.bits(4);
  if (objectType === 0 || !sampleRate || sampleRate < 7350 || sampleRate > 96000) {
    throw new MediaError('the AAC header is damaged');
  }
  if (HIGH_EFFICIENCY.includes(objectType)) {
    readRate();
    readType();
  }
  const samplesPerFrame = reader.flag() ? 960 : 1024;
  return {
    codecString: `mp4a.40.${objectType}`,
    record,
    sampleRate,
    // Layout 0 leaves the channels to an element that only a decoder reads.
    channels: layout === 7 ? 8 : layout || 2,
    frameMs: (samplesPerFrame * 1000) / sampleRate,
  };
}

export function aacFormat(sampleRate: number, channels: number): AudioFormat {
  return parseAacConfig(
    packBits([
      [LOW_COMPLEXITY, 5],
      [SAMPLE_RATES.indexOf(sampleRate), 4],
      [channels === 8 ? 7 : channels, 4],
    ]),
  );
}

/** A frame in which every channel has no spectral bands, and so decodes to silence at any rate. */
export function silentAacFrame(format: AudioFormat): Buffer {
  // Global gain; a long window with no bands; no pulse, noise shaping or gain control data.
  const channel: BitField[] = [
    [100, 8],
    [0, 11],
    [0, 3],
  ];
  const elements = ELEMENTS[format.channels] ?? [PAIR];
  const fields = elements.flatMap((element, index): BitField[] => {
    const instance = elements.slice(0, index).filter((earlier) => earlier === element).length;
    const body: BitField[] = element === PAIR ? [[0, 1], ...channel, ...channel] : channel;
    return [[element, 3], [instance, 4], ...body];
  });
  return packBits([...fields, [END, 3]]);
}

/** The header that MPEG-TS wants before each frame. HE-AAC is signalled implicitly, as its core. */
export function adtsHeader(format: AudioFormat, frameBytes: number): Buffer {
  const length = frameBytes + 7;
  const layout = format.channels === 8 ? 7 : format.channels;
  return Buffer.of(
    0xff,
    0xf1,
    ((LOW_COMPLEXITY - 1) << 6) | (SAMPLE_RATES.indexOf(format.sampleRate) << 2) | (layout >> 2),
    (layout << 6) | (length >> 11),
    length >> 3,
    (length << 5) | 0x1f,
    0xfc,
  );
}
