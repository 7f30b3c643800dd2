// The uploads that this browser has declared, and not seen arrive. The chain keeps no trace of a deal that fails.

import type { Chain } from '../chain/connection';
import { readProgress } from '../chain/declare';
import type { Hex, PieceId } from '../lib/piece';
import { readSaved, save } from '../lib/saved';

const KEY = 'declared';
const MAX_KEPT = 50;

export interface Declared {
  genesis: Hex;
  owner: string;
  piece: PieceId;
  copy: Hex;
  name: string;
}

function all(): Declared[] {
  const saved = readSaved(KEY);
  return Array.isArray(saved) ? (saved as Declared[]) : [];
}

function others(owner: string, copy: Hex): Declared[] {
  return all().filter((each) => each.owner !== owner || each.copy !== copy);
}

export function remember(upload: Declared): void {
  save(KEY, [...others(upload.owner, upload.copy), upload].slice(-MAX_KEPT));
}

export function forget(owner: string, copy: Hex): void {
  save(KEY, others(owner, copy));
}

/** The owner's uploads that are not on the chain any more. Those that have arrived are forgotten. */
export async function readFailed(chain: Chain, owner: string): Promise<Declared[]> {
  const failed: Declared[] = [];
  for (const upload of all().filter((each) => each.owner === owner && chain.api.genesisHash.eq(each.genesis))) {
    const progress = await readProgress(chain, upload.piece, upload.copy, owner);
    if (!progress) failed.push(upload);
    else if (progress.state !== 'Transfer') forget(owner, upload.copy);
  }
  return failed;
}
