import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { run } from './clips.ts';
import { scratchDir } from './processes.ts';

/** A self-signed certificate, which is also its own authority. */
export async function makeCertificate(names = 'DNS:localhost,IP:127.0.0.1') {
  const dir = await scratchDir();
  const files = { cert: join(dir, 'cert.pem'), key: join(dir, 'key.pem') };
  await run('openssl', [
    ...['req', '-x509', '-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:prime256v1', '-nodes', '-days', '2'],
    ...['-subj', '/CN=test', '-addext', `subjectAltName=${names}`, '-keyout', files.key, '-out', files.cert],
  ]);
  return { files, cert: await readFile(files.cert), key: await readFile(files.key) };
}
