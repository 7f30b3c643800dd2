// Repeatable test data.

import { createHash } from 'node:crypto';

export function seededBytes(seed: string, length: number): Buffer {
  return createHash('shake256', { outputLength: length }).update(seed).digest();
}

/** A number in [0, 1). */
export function seededFraction(seed: string): number {
  return seededBytes(seed, 4).readUInt32LE() / 2 ** 32;
}
