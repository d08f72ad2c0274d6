import type { Secret } from '../base/secret.ts';
import type { Settings as Settled } from '../config/schema.ts';

/** A setting as it is written: secrets are text, numbers may carry a unit, and any key may be left out. */
type Written<Value> = Value extends Secret
  ? string
  : Value extends number
    ? number | string
    : Value extends readonly (infer Item)[]
      ? readonly Written<Item>[]
      : Value extends object
        ? { readonly [Key in keyof Value]?: Written<Value[Key]> }
        : Value;

/** The same shape as config/headwater.yaml. */
export type Settings = Written<Settled>;
