import * as z from 'zod';
import { SetupError } from '../base/errors.ts';
import { CHANNEL_FORMAT, type Channel, storedChannel, storedChannelSchema } from './channel.ts';

const documentSchema = z.object({
  version: z.literal(CHANNEL_FORMAT),
  channels: z.array(storedChannelSchema),
});

export function writeChannelDocument(channels: readonly Channel[]): string {
  return `${JSON.stringify({ version: CHANNEL_FORMAT, channels: channels.map(storedChannel) }, null, 2)}\n`;
}

/** Throws SetupError, which never quotes the text: it holds platform keys. */
export function readChannelDocument(text: string, givenIn: string): Channel[] {
  let json: { version?: unknown } | null;
  try {
    json = JSON.parse(text.replace(/^\uFEFF/, ''));
  } catch {
    throw new SetupError(`${givenIn} is not valid JSON: mend it or restore it from a backup.`);
  }
  if (Number(json?.version) > CHANNEL_FORMAT) {
    throw new SetupError(`${givenIn} was written by a newer Headwater: upgrade this one.`);
  }
  const result = documentSchema.safeParse(json);
  if (result.success) return result.data.channels;
  throw new SetupError(
    `${givenIn} is damaged at ${result.error.issues[0]?.path.join('.') || 'the top'}: mend it or restore it from a backup.`,
  );
}
