export interface Candidate {
  readonly name: string;
  readonly taken: number;
  readonly capacity: number;
}

/** Gives each of the next `count` encoders a place on whichever server is then least full, while any has room. */
export function allotPlaces(candidates: readonly Candidate[], count: number): Map<string, number> {
  const places = new Map<string, number>();
  const servers = candidates.map((candidate) => ({ ...candidate }));
  for (let allotted = 0; allotted < count; allotted++) {
    const [emptiest] = servers
      .filter(({ taken, capacity }) => taken + 1 <= capacity)
      .sort((a, b) => a.taken / a.capacity - b.taken / b.capacity || b.capacity - a.capacity);
    if (!emptiest) break;
    emptiest.taken++;
    places.set(emptiest.name, (places.get(emptiest.name) ?? 0) + 1);
  }
  return places;
}
