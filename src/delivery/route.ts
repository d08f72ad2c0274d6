import { isName } from '../base/names.ts';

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
