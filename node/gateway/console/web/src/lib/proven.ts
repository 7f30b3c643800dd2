// When a file was last proven. The chain keeps no times of proofs, but each set's audit bounds its last.

import type { Audit } from '../chain/types';

export interface Proven {
  /** The miners that have proven a period which covers the file. */
  miners: number;
  /** The miners that the file has. */
  of: number;
  /** Each of those proofs came after this block. */
  since: number;
}

/** The first block of the last period that a set proved, if it has not faulted since. */
export function lastProvenPeriod({ period, restedSince, faultsInARow }: Audit, periodBlocks: number): number | null {
  if (period?.proven) return period.start;
  return faultsInARow === 0 ? restedSince - periodBlocks : null;
}

/**
 * `audits` has the bank set of each of the file's miners, or null where its fragments are not available.
 * A period covers only what was in the set when it began, so it must have begun after `joinedAt`. A
 * fragment that a repair brought in later is covered all the same, by the proof in the repair's report.
 */
export function provenSince(audits: (Audit | null)[], joinedAt: number, periodBlocks: number): Proven | null {
  const starts = audits
    .map((audit) => audit && lastProvenPeriod(audit, periodBlocks))
    .filter((start): start is number => start !== null && start > joinedAt);
  return starts.length > 0 ? { miners: starts.length, of: audits.length, since: Math.min(...starts) } : null;
}
