import type { Secret } from './secret.ts';

/** A destination as someone asked for it: in the publish URL, a channel, a webhook's reply or the API. */
export type DestinationRequest = (
  | { readonly platform: string; readonly key: Secret }
  | { readonly url: Secret }
) & {
  /** A rendition to send in place of the source, such as `720p`. */
  readonly quality?: string | undefined;
};
