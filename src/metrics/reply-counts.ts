import type { Metrics } from './metrics.ts';

/** Adds a count of HTTP replies by status class, and gives the function that counts one. */
export function countReplies(metrics: Metrics): (status: number) => void {
  const counts = [0, 0, 0, 0, 0, 0];
  metrics.counter(
    'http_responses',
    'Replies by class of status',
    () => [2, 3, 4, 5].map((hundreds) => [{ status: `${hundreds}xx` }, counts[hundreds] ?? 0]),
    ['status'],
  );
  return (status) => {
    const hundreds = Math.floor(status / 100);
    counts[hundreds] = (counts[hundreds] ?? 0) + 1;
  };
}
