import type { DestinationRequest } from '../base/destination-request.ts';
import { isName, NAME_RULE } from '../base/names.ts';
import type { EncoderKind } from '../broadcast/encoder-source.ts';
import type { PublishRequest } from './publish-url.ts';
import { Refusal } from './refusal.ts';

/** A publisher who may go on air. It holds no stream key. */
export interface Admitted {
  readonly name: string;
  readonly kind: EncoderKind;
  readonly record: boolean;
  readonly destinations: readonly DestinationRequest[];
  readonly warnings: readonly string[];
}

export function admit({ key, backup, record, destinations, warnings }: PublishRequest): Admitted {
  const name = key.reveal();
  if (!isName(name)) throw new Refusal('BadName', `The stream key must be ${NAME_RULE}.`);
  return { name, kind: backup ? 'backup' : 'primary', record, destinations, warnings };
}
