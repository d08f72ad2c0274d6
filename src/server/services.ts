import type { Logger } from 'pino';
import type { Settings } from '../config/schema.ts';
import type { Recordings } from '../recording/recordings.ts';
import type { Dialler } from '../relay/dialler.ts';
import type { Ffmpeg } from '../transcode/ffmpeg.ts';
import type { ReelCache } from '../transcode/reel-cache.ts';

/** What every stream on a server shares. */
export interface Services {
  readonly settings: Settings;
  readonly ffmpeg: Ffmpeg;
  readonly dialler: Dialler;
  /** Three queues, so that a card never waits behind a filler video, nor that behind a film. */
  readonly reels: Record<'cards' | 'fillers' | 'files', ReelCache>;
  readonly recordings: Recordings;
  readonly log: Logger;
}
