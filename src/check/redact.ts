/** Short and plain. Tokens are long, or carry `=`, `~` and the like. */
const HARMLESS = /^[\w.-]{0,24}$/;

/** A URL without its user, its query, or any piece of its path that could be a token. */
export function redact(url: URL): string {
  const pieces = url.pathname.split('/');
  const shown = pieces.map((piece, index) =>
    HARMLESS.test(piece) && pieces[index - 1] !== '_t' ? piece : '***',
  );
  return url.origin + shown.join('/');
}

/** Such as `720p/index.m3u8`. */
export const shortName = (url: URL): string => redact(url).split('/').slice(3).slice(-2).join('/') || '/';
