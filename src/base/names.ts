export const NAME_RULE = '1 to 64 of A-Z, a-z, 0-9, _ and -, starting with a letter or digit';

/** Whether `text` may be a public name, which makes it safe in paths, URLs, object keys and labels. */
export function isName(text: string): boolean {
  return /^[A-Za-z0-9][A-Za-z0-9_-]{0,63}$/.test(text);
}
