import { parseVideoHeader } from '../../../src/media/video-format.ts';

/** Configuration records from x264, x265 and libaom, with what an independent reader finds in them. */
export const SAMPLES = [
  {
    codec: 'h264',
    width: 130,
    height: 74,
    codecString: 'avc1.64000a',
    record: Buffer.from('AWQACv/hABpnZAAKrNlCS+IkwEQAAAMABAAAAwDIPEiWWAEABmjr48siwP34+AA=', 'base64'),
  },
  {
    codec: 'h264',
    width: 90,
    height: 160,
    codecString: 'avc1.42c00b',
    record: Buffer.from('AULAC//hABhnQsAL2QYV5PARAAADAAEAAAMAMg8UKkgBAAVoy4PLIA==', 'base64'),
  },
  {
    codec: 'hevc',
    width: 130,
    height: 74,
    codecString: 'hvc1.1.6.L30.90',
    record: Buffer.from(
      'AQFgAAAAkAAAAAAAHvAA/P34+AAADwMgAAEAGEABDAH//wFgAAADAJAAAAMAAAMAHpWYCSEAAQArQgEBAWAAAAMAkAAAAwAAAwAeoBEgUckmWVmkkyvAWgIAAAMAAgAAAwAyECIAAQAHRAHBcrRiQA==',
      'base64',
    ),
  },
  {
    codec: 'av1',
    width: 130,
    height: 74,
    codecString: 'av01.0.00M.08',
    record: Buffer.from('gQAMAAoKAAAAA7QMk2vkAQ==', 'base64'),
  },
];

export const FORMATS = SAMPLES.map(({ codec, record }) => parseVideoHeader(codec, record).format);
