import * as z from 'zod';
import { count, list, network, seconds, section, text } from './values.ts';

/** A minute's worth for 1,600 low-latency viewers behind one address. */
export const DEFAULT_REQUESTS = 2_000_000;

/** The server sets these itself, and a second would break framing or caching. */
const OWN_HEADERS =
  /^(content-(length|type|encoding|range)|transfer-encoding|connection|cache-control|location|x-cache|access-control-allow-origin)$/i;

const headerName = z
  .string()
  .regex(/^[A-Za-z][A-Za-z0-9-]*$/, 'must be named with letters, digits and -')
  .refine((name) => !OWN_HEADERS.test(name), 'is a header that the server sets itself');
const headerValue = text.refine(
  (value) => /^[ -~]*$/.test(value) && !/["'\\$]/.test(value),
  'must be ASCII without quotes, backslashes or $',
);

const tag = text.refine(
  (line) => /^#EXT-X-[A-Z0-9-]+(:[^"]*("[^"]*"[^"]*)*)?$/.test(line) && !/[\u2028\u2029]/.test(line),
  'must be one tag such as #EXT-X-NAME:VALUE, with its quotes paired (in YAML, put it in single quotes)',
);

const site = text.refine(
  (value) => /^https?:\/\/(\*\.)?[a-z0-9.-]+(:\d+)?$/.test(value),
  'must be an origin such as https://example.com or https://*.example.com, with no path or quotes',
);

export const playbackSettings = section({
  allow: list(network).default([]),
  deny: list(network).default([]),
  trustedProxies: list(network).default([]),
  sites: list(site).default([]),
  rateLimit: section({ requests: count(0).default(DEFAULT_REQUESTS), window: seconds(1, 3600).default(60) }),
  headers: z
    .record(headerName, headerValue, 'must be a group of header: value')
    .transform((headers) =>
      Object.fromEntries(Object.entries(headers).map(([name, value]) => [name.toLowerCase(), value])),
    )
    .default({}),
  tags: section({ multivariant: list(tag).default([]), media: list(tag).default([]) }),
});
