import { createSecureContext, type SecureContext } from 'node:tls';
import { errorMessage, SetupError } from './errors.ts';
import { readSettingFile } from './files.ts';

export interface Certificate {
  readonly cert: Buffer;
  readonly key: Buffer;
  readonly context: SecureContext;
}

/** `setting` is the group that names the two files, such as `rtmp.tls`. Throws SetupError. */
export async function readCertificate(
  setting: string,
  files: { cert: string; key: string },
): Promise<Certificate> {
  const cert = await readSettingFile(`${setting}.cert`, files.cert);
  const key = await readSettingFile(`${setting}.key`, files.key);
  try {
    if (cert.length === 0 || key.length === 0) throw new Error('a file is empty');
    return { cert, key, context: createSecureContext({ cert, key }) };
  } catch (error) {
    throw new SetupError(
      `${setting} is not a certificate and its key (${errorMessage(error)}): give both in PEM form.`,
    );
  }
}
