import { distance } from "fastest-levenshtein";

/** "did you mean X?" for the candidate nearest to a mistyped word, if any is near enough. */
export function didYouMean(word: string, candidates: Iterable<string>): string | undefined {
  const match = nearest(word, candidates);
  return match === undefined ? undefined : `did you mean ${match}?`;
}

export function nearest(word: string, candidates: Iterable<string>): string | undefined {
  const typed = normalise(word);
  let best: string | undefined;
  let bestCost = Math.max(1, Math.floor(typed.length / 3)) + 0.5;
  for (const candidate of candidates) {
    const cost = typingCost(typed, normalise(candidate));
    if (cost < bestCost) [best, bestCost] = [candidate, cost];
  }
  return best;
}

function typingCost(typed: string, meant: string): number {
  const edits = distance(typed, meant);
  const swapped = edits === 2 && [...typed].sort().join() === [...meant].sort().join();
  if (swapped) return 1;
  const overlaps = Math.min(typed.length, meant.length) >= 3 && (meant.startsWith(typed) || typed.startsWith(meant));
  return overlaps ? Math.min(edits, 1.25) : edits;
}

function normalise(word: string): string {
  return word.slice(0, 100).toLowerCase().replace(/[-_]/g, "");
}
