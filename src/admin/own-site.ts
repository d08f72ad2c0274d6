import type { IncomingHttpHeaders } from 'node:http';
import { isIP } from 'node:net';
import { RequestError } from '../base/request-error.ts';

/**
 * Refuses what a hostile page could make an operator's browser send: a request from another site,
 * or one to a name that the page's owner has pointed at this machine. An address cannot be so pointed.
 */
export function requireOwnSite(
  { host = '', origin }: IncomingHttpHeaders,
  ownNames: readonly string[],
): void {
  const name = host
    .replace(/:\d+$/, '')
    .replace(/^\[|\]$/g, '')
    .toLowerCase();
  if (!isIP(name) && name !== 'localhost' && !ownNames.some((own) => own.toLowerCase() === name)) {
    throw new RequestError('forbidden', 'This host name is not in admin.hosts.');
  }
  if (origin !== undefined && origin.replace(/^https?:\/\//, '') !== host) {
    throw new RequestError('forbidden', 'Other sites may not use this API.');
  }
}
