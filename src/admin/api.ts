import type {
  FastifyBaseLogger,
  FastifyInstance,
  RawReplyDefaultExpression,
  RawRequestDefaultExpression,
  RawServerDefault,
} from 'fastify';
import type { ZodTypeProvider } from 'fastify-type-provider-zod';
import * as z from 'zod';
import { isName, NAME_RULE } from '../base/names.ts';

/** Fastify, with requests and replies typed by their zod schemas. */
export type Api = FastifyInstance<
  RawServerDefault,
  RawRequestDefaultExpression,
  RawReplyDefaultExpression,
  FastifyBaseLogger,
  ZodTypeProvider
>;

export const nameSchema = z.string().refine(isName, `must be ${NAME_RULE}`);
export const nameParams = z.object({ name: nameSchema });

export const pageQuery = z.object({
  limit: z.coerce.number().int().min(1).max(1000).default(200),
  cursor: z.string().max(500).optional().describe('The `next` of the page before'),
});

export function pageOf<Item extends z.ZodType>(item: Item) {
  return z.object({
    items: z.array(item),
    next: z.string().optional().describe('Present when there is more'),
  });
}

/** One page of things that are all in memory, in order of name. */
export function pageByName<Item extends { name: string }>(
  all: readonly Item[],
  { limit, cursor = '' }: z.output<typeof pageQuery>,
): { items: Item[]; next?: string | undefined } {
  const rest = all.filter(({ name }) => name > cursor).sort((a, b) => (a.name < b.name ? -1 : 1));
  return { items: rest.slice(0, limit), next: rest.length > limit ? rest[limit - 1]?.name : undefined };
}
