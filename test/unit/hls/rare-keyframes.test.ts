import { expect, test } from 'vitest';
import { SegmentPlan } from '../../../src/hls/segment-plan.ts';
import { clip } from '../../support/clips.ts';

test('keyframes 250 frames apart each start a segment', async () => {
  const { packets } = await clip({ seconds: 100, size: '256x144', gop: 250 });
  const plan = new SegmentPlan(2000, { sequence: 0, discontinuitySequence: 0 });
  const pictures = packets.filter(({ kind }) => kind === 'video');
  const buried = pictures.filter((picture) => !plan.addVideo(picture, picture.dts) && picture.key);
  expect(buried.map(({ dts }) => dts)).toEqual([]);
});
