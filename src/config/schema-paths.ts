import * as z from 'zod';
import { settingsSchema } from './schema.ts';
import { secrets } from './values.ts';

/** Stands in a path for a name that the user chooses, such as a platform's. */
export const ANY_NAME = '*';

export interface Leaf {
  readonly path: readonly string[];
  readonly isSecret: boolean;
  readonly isList: boolean;
  readonly isGroup: boolean;
}

/** The layers around a schema, outermost first: defaults, nullability and preprocessing. */
function layersOf(schema: z.core.$ZodType): z.core.$ZodType[] {
  const { def } = schema._zod;
  if ('innerType' in def) return [schema, ...layersOf(def.innerType as z.core.$ZodType)];
  if (schema instanceof z.ZodPipe)
    return [schema, ...layersOf(schema.in instanceof z.ZodTransform ? schema.out : schema.in)];
  return [schema];
}

/** What is directly under a group or a list. */
function childrenOf(schema: z.core.$ZodType): Record<string, z.core.$ZodType> {
  const core = layersOf(schema).at(-1);
  if (core instanceof z.ZodObject) return core.shape;
  if (core instanceof z.ZodRecord) return { [ANY_NAME]: core.valueType };
  return core instanceof z.ZodArray ? { [ANY_NAME]: core.element } : {};
}

/** The keys that are valid directly under `path`. */
export function keysUnder(path: readonly PropertyKey[]): string[] {
  let children = childrenOf(settingsSchema);
  for (const step of path) {
    const child = children[String(step)] ?? children[ANY_NAME];
    children = child ? childrenOf(child) : {};
  }
  return Object.keys(children);
}

/** Every setting and group that a variable can name. A list is set whole. */
export function settingPaths(
  schema: z.core.$ZodType = settingsSchema,
  above: readonly string[] = [],
): Leaf[] {
  return Object.entries(childrenOf(schema)).flatMap(([key, child]) => {
    const [path, layers] = [[...above, key], layersOf(child)];
    const isList = layers.at(-1) instanceof z.ZodArray;
    const below = isList ? [] : settingPaths(child, path);
    const isSecret = layers.some((layer) => secrets.has(layer));
    return [{ path, isSecret, isList, isGroup: below.length > 0 }, ...below];
  });
}

const words = (path: readonly string[]): string[] => path.flatMap((key) => key.split(/(?<=[a-z])(?=[A-Z])/));
export const variableName = (path: readonly string[]): string =>
  ['HEADWATER', ...words(path)].join('_').toUpperCase();
export const flagName = (path: readonly string[]): string => `--${words(path).join('-').toLowerCase()}`;
