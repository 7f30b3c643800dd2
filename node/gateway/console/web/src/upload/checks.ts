// What is checked before a file is sent, and before its declaration is signed.

import { bnToU8a, compactToU8a, stringToU8a, u8aConcat, u8aToHex } from '@polkadot/util';
import { sha256AsU8a } from '@polkadot/util-crypto';
import type { Declaration } from '../chain/types';
import type { Offer } from '../gateway/uploads';
import { formatBytes, formatCount } from '../lib/format';
import { DATA_FRAGMENTS, storedBytes } from '../lib/geometry';
import { MAX_NAME_BYTES, nameBytes } from '../lib/names';
import { formatCid, type Hex, type PieceId } from '../lib/piece';

const ENCODING_VERSION = 1;

/** Why this file cannot be uploaded, if it cannot. */
export function objectionTo({ name, size }: Pick<File, 'name' | 'size'>, maxBytes: number): string | null {
  if (size === 0) return 'This file is empty, so there is nothing to store.';
  if (size > maxBytes) {
    const [has, limit] = [size, maxBytes].map((bytes) => `${formatBytes(bytes)} (${formatCount(bytes)} bytes)`);
    return `This file is too large: it has ${has}, and this gateway takes ${limit}. “holdfast put” takes larger ones.`;
  }
  return nameBytes(name) > MAX_NAME_BYTES ? `This file’s name has over ${formatCount(MAX_NAME_BYTES)} bytes.` : null;
}

/** The chain may still refuse a parity that passes, since not every miner has room. */
export function objectionToParity(parity: number, miners: number): string | null {
  const needed = DATA_FRAGMENTS + parity;
  const advice = 'Choose fewer losses to survive, or wait for more miners.';
  return needed > miners ? `Too few miners: that needs ${needed}, and the network has ${miners}. ${advice}` : null;
}

/**
 * Throws unless the offer is for the file that the page hashed, with the parity that was asked for. The
 * chain then checks that the data fragments fold to `fileHash`. No one checks the parity fragments' roots.
 */
export function checkOffer(offer: Offer, own: PieceId, parity: number): void {
  const cid = formatCid(own);
  const mismatch = (what: string): Error => new Error(`The gateway’s answer is ${what}. Nothing was signed.`);
  if (offer.cid !== cid || offer.fileHash.root !== own.root || offer.fileHash.rawSize !== own.rawSize) {
    throw mismatch(`for another file: this one’s CID is ${cid}`);
  }
  if (offer.dealInfo.some(({ fragmentList }) => fragmentList.length !== DATA_FRAGMENTS + parity)) {
    throw mismatch('for another parity than you chose');
  }
  if (offer.dealHash !== dealHashOf(offer) || offer.chargedBytes !== storedBytes(own.rawSize, parity)) {
    throw mismatch('at odds with its own declaration');
  }
}

/** SHA-256 of the SCALE tuple that docs/chain.md gives. */
export function dealHashOf({ fileHash, dealInfo }: Declaration): Hex {
  const encoded = u8aConcat(
    stringToU8a('holdfast/deal'),
    [ENCODING_VERSION],
    fileHash.root,
    bnToU8a(fileHash.rawSize, { bitLength: 64 }),
    compactToU8a(dealInfo.length),
    ...dealInfo.map(({ hash, fragmentList }) => u8aConcat(hash, compactToU8a(fragmentList.length), ...fragmentList)),
  );
  return u8aToHex(sha256AsU8a(encoded));
}
