/** The choice that `word` most resembles, if it is at most `maxEdits` typing slips away. */
export function nearest(word: string, choices: Iterable<string>, maxEdits = Infinity): string | undefined {
  let best: string | undefined;
  let fewest = maxEdits + 1;
  for (const choice of choices) {
    const edits = editDistance(word.toLowerCase(), choice.toLowerCase());
    if (edits < fewest) [best, fewest] = [choice, edits];
  }
  return best;
}

function editDistance(from: string, to: string): number {
  let row = Array.from({ length: to.length + 1 }, (_, index) => index);
  for (const letter of from) {
    let diagonal = Infinity;
    let left = Infinity;
    row = row.map((above, index) => {
      left = Math.min(above + 1, left + 1, diagonal + (letter === to[index - 1] ? 0 : 1));
      diagonal = above;
      return left;
    });
  }
  return row[to.length] ?? 0;
}
