import { readFileSync } from 'node:fs';

/** The CloudFront Function's code, with the secret or a reference to it filled in. */
export function edgeCode(secret: string): string {
  const code = readFileSync(new URL('viewer-request.js', import.meta.url), 'utf8');
  return code.replace('__AUTH_SECRET__', () => secret);
}
