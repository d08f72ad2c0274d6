import type { FastifyInstance } from 'fastify';
import { loadWebAssets } from '../base/web-assets.ts';

/** The dashboard's shell and bundles. They hold no data, so they need no token. */
export function dashboardRoutes(app: FastifyInstance, publicUrl: () => string): void {
  const { script, styles } = loadWebAssets('dashboard');
  app.get('/', (_, reply) =>
    reply
      .type('text/html; charset=utf-8')
      .header('content-security-policy', "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'")
      .send(`<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Headwater</title>
<link rel="icon" href="data:,">
<link rel="stylesheet" href="${styles.file}">
<body data-public-url="${publicUrl()}">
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
