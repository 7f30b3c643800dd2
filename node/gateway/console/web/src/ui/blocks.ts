// Blocks as times. Slots can be missed, so these are estimates.

import type { Chain } from '../chain/connection';
import { formatDuration } from '../lib/format';

export function spanOf(blocks: number, { blockMs }: Chain): string {
  return formatDuration(blocks * blockMs);
}

/** "in 5 minutes" or "5 minutes ago". */
export function whenIs(block: number, chain: Chain): string {
  const ahead = block - chain.best;
  if (ahead === 0) return 'now';
  return ahead > 0 ? `in ${spanOf(ahead, chain)}` : `${spanOf(-ahead, chain)} ago`;
}
