import { isName } from '../base/names.ts';
import { problem, type Reply } from './reply.ts';

export interface Route {
  readonly name: string;
  /** What follows `/<name>/`; undefined if even that slash is missing. */
  readonly path: string | undefined;
  readonly query: URLSearchParams;
}

/** Splits a public URL. Nothing is decoded or normalised: every valid path is plain already. */
export function parseRoute(url: string): Route | undefined {
  const [, name = '', path, query] = /^\/([^/?]+)(?:\/([^?]*))?(?:\?(.*))?$/.exec(url) ?? [];
  return isName(name) || name === '_assets' ? { name, path, query: new URLSearchParams(query) } : undefined;
}

/** Sends `/<name>` on to `/<name>/`, against which the page's relative URLs resolve. */
export const addSlash = ({ name, query }: Route): Reply =>
  problem(308, 'Moved.', { location: `${name}/${searchOf(query)}` });

/** Empty, or led by `?`. */
export const searchOf = (query: URLSearchParams): string => (query.size > 0 ? `?${query}` : '');
