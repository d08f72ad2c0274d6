const isLocal = (host: string): boolean => /^(localhost|127(\.\d+){3}|0\.0\.0\.0|\[::1?\])$/i.test(host);

/** `url` for someone who reached this machine as `hostname`, to whom loopback is their own computer. */
export function reachableUrl(url: string, hostname: string): string {
  const parsed = new URL(url);
  if (!isLocal(parsed.hostname) || isLocal(hostname)) return url;
  parsed.hostname = hostname;
  return parsed.href.replace(/\/$/, '');
}
