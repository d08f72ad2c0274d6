import type { FastifyInstance } from 'fastify';
import { reachableUrl } from '../base/reachable-url.ts';
import { loadWebAsset } from '../base/web-assets.ts';

/** Previews and posters come from where viewers go; nothing else comes from outside. */
function policyFor(publicUrl: string, reachedAs: string): string {
  const { protocol, hostname: host, port } = new URL(reachableUrl(publicUrl, reachedAs));
  // A policy cannot spell an IPv6 address, so its port has to do.
  const viewers = `${protocol}//${host.includes(':') ? '*' : host}${port && `:${port}`}`;
  return [
    "default-src 'none'",
    "script-src 'self'",
    "style-src 'self'",
    "connect-src 'self'",
    `img-src data: ${viewers}`,
    `frame-src ${viewers}`,
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
  ].join('; ');
}

const ICON = encodeURIComponent(
  '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 16 16"><path d="M8 0C5 4 2 7 2 10a6 6 0 0 0 12 0c0-3-3-6-6-10" fill="#14b8a6"/></svg>',
);

/** The dashboard's shell and bundles. They hold no data, so they need no token. */
export function dashboardRoutes(app: FastifyInstance, publicUrl: () => string): void {
  const [script, styles] = [loadWebAsset('dashboard', 'js'), loadWebAsset('dashboard', 'css')];
  app.get('/', ({ hostname }, reply) =>
    reply
      .type('text/html; charset=utf-8')
      .headers({
        'content-security-policy': policyFor(publicUrl(), hostname),
        'referrer-policy': 'same-origin',
        'cache-control': 'no-cache',
      })
      .send(`<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Headwater</title>
<link rel="icon" href="data:image/svg+xml,${ICON}">
<link rel="stylesheet" href="${styles.file}">
<body>
<noscript>The dashboard needs JavaScript.</noscript>
<script src="${script.file}"></script>
</html>
`),
  );
  for (const { file, contentType, bytes } of [script, styles]) {
    app.get(`/${file}`, (_, reply) =>
      reply.type(contentType).header('cache-control', 'max-age=31536000, immutable').send(bytes),
    );
  }
}
