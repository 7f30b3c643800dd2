// How a file is cut into segments and fragments, as in primitives/src/geometry.rs.

import { capacity, heightFor } from './piece';

export const DATA_FRAGMENTS = 4;
export const DEFAULT_PARITY = 4;
export const MAX_PARITY = 12;
export const SEGMENT_SIZE = capacity(20);
const MIN_SEGMENT_HEIGHT = 5;

/** The space that an owner is charged: every fragment of every segment. */
export function storedBytes(size: number, parity: number): number {
  const rest = size % SEGMENT_SIZE;
  const last = rest > 0 ? capacity(Math.max(heightFor(rest), MIN_SEGMENT_HEIGHT)) : 0;
  return ((size - rest + last) / DATA_FRAGMENTS) * (DATA_FRAGMENTS + parity);
}
