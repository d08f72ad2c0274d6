import type { Packet } from '../media/packet.ts';
import { type Ffmpeg, LIVE_FLV_OUTPUT, outputPipe } from './ffmpeg.ts';
import type { FfmpegRun } from './ffmpeg-run.ts';
import { readPackets } from './read-packets.ts';

/** A moving test picture with a soft beep every second, in real time. */
export function runDemo(ffmpeg: Ffmpeg, onPacket: (packet: Packet) => void): FfmpegRun {
  const run = ffmpeg.run([
    ...['-re', '-f', 'lavfi', '-i'],
    'testsrc2=size=1280x720:rate=30[out0];sine=frequency=220:beep_factor=4:sample_rate=48000,volume=0.3[out1]',
    ...['-c:v', 'libx264', '-preset', 'ultrafast', '-tune', 'zerolatency', '-pix_fmt', 'yuv420p'],
    ...['-g', '60', '-b:v', '3000k', '-maxrate', '3000k', '-bufsize', '3000k', '-c:a', 'aac', '-ac', '2'],
    ...[...LIVE_FLV_OUTPUT, outputPipe(0)],
  ]);
  readPackets(run, 0, onPacket);
  return run;
}
