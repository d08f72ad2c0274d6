/** Media that is damaged, or of a kind that cannot be carried. The message is safe to show. */
export class MediaError extends Error {
  override name = 'MediaError';
}
