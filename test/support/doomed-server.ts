// Records a clip and is killed mid-show, as soon as the spool holds all but the last second or so.
import { setTimeout as sleep } from 'node:timers/promises';
import { pino } from 'pino';
import { Secret } from '../../src/base/secret.ts';
import { Recordings } from '../../src/recording/recordings.ts';
import { clip } from './clips.ts';

const { dataDir, s3, shape } = JSON.parse(process.argv[2]);
const { packets } = await clip(shape);
const recordings = await Recordings.open({
  dataDir,
  s3: s3 && { ...s3, secretAccessKey: new Secret(process.env.SECRET_KEY) },
  log: pino({ level: 'silent' }),
});
const recorder = recordings.start('show');
for (const packet of packets) recorder.write(packet);
while (((await recordings.list()).items[0]?.duration ?? 0) < shape.seconds - 1.5) await sleep(10);
process.kill(process.pid, 'SIGKILL');
