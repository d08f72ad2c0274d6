const KEY = 'headwater.token';

/** Takes the token out of a start-up link, so that it is in neither the history nor a shared screen. */
export function takeTokenFromLink(): string | undefined {
  const token =
    /^#token=(.+)/.test(location.hash) && new URLSearchParams(location.hash.slice(1)).get('token');
  if (!token) return undefined;
  history.replaceState(null, '', location.pathname);
  return token;
}

export function keptToken(): string | undefined {
  try {
    return sessionStorage.getItem(KEY) ?? undefined;
  } catch {
    return undefined;
  }
}

/** Keeps it for this tab only. */
export function keepToken(token: string | undefined): void {
  try {
    if (token) sessionStorage.setItem(KEY, token);
    else sessionStorage.removeItem(KEY);
  } catch {
    // Storage is blocked, so the token lasts until a reload.
  }
}
