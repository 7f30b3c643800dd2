// A file's Merkle root. Each part of the file is a whole subtree, so several workers can share them out,
// and none holds more than one.

import { hexToU8a, u8aConcat, u8aToHex } from '@polkadot/util';
import { sha256AsU8a } from '@polkadot/util-crypto';
import { capacity, heightFor, type PieceId } from '../lib/piece';

const PART_HEIGHT = 16;
export const PART_BYTES = capacity(PART_HEIGHT);

export type PartHasher = (part: Blob) => Promise<PieceId>;

export async function hashFile(file: Blob, hashers: PartHasher[], onHashed: (bytes: number) => void): Promise<PieceId> {
  if (file.size <= PART_BYTES) return hashers[0](file).finally(() => onHashed(file.size));
  const roots: Uint8Array[] = [];
  let [next, hashed] = [0, 0];
  const work = async (hash: PartHasher): Promise<void> => {
    while (next * PART_BYTES < file.size) {
      const index = next++;
      const { root, rawSize } = await hash(file.slice(index * PART_BYTES, (index + 1) * PART_BYTES));
      roots[index] = fold([hexToU8a(root)], heightFor(rawSize), PART_HEIGHT);
      onHashed((hashed += rawSize));
    }
  };
  await Promise.all(hashers.map(work));
  return { root: u8aToHex(fold(roots, PART_HEIGHT, heightFor(file.size))), rawSize: file.size };
}

/** The root at height `to` of the tree that has `nodes` at height `from`, and zeros after them. */
function fold(nodes: Uint8Array[], from: number, to: number): Uint8Array {
  if (from === to) return nodes[0];
  const above = nodes.flatMap((left, at) => (at % 2 ? [] : [parent(left, nodes.at(at + 1) ?? zeroRoot(from))]));
  return fold(above, from + 1, to);
}

function zeroRoot(height: number): Uint8Array {
  if (height === 0) return new Uint8Array(32);
  const below = zeroRoot(height - 1);
  return parent(below, below);
}

function parent(left: Uint8Array, right: Uint8Array): Uint8Array {
  const node = sha256AsU8a(u8aConcat(left, right));
  node[31] &= 0x3f;
  return node;
}
