// Piece CIDs (FRC-0069), and the chain's form of them.

import { hexToU8a, u8aToHex } from '@polkadot/util';
import { varint } from 'multiformats';
import { CID } from 'multiformats/cid';
import { create as createDigest } from 'multiformats/hashes/digest';

export type Hex = `0x${string}`;

/** A Merkle root, and how many raw bytes lie under it. */
export interface PieceId {
  root: Hex;
  rawSize: number;
}

const RAW_CODEC = 0x55;
const PIECE_MULTIHASH = 0x1011;
const V1_CODEC = 0xf101;
const ROOT_BYTES = 32;
const MIN_HEIGHT = 2;
/** Above this a size is no longer exact as a number, and far beyond any file. */
const MAX_HEIGHT = 48;

/** The raw bytes that a tree of this height holds. */
export function capacity(height: number): number {
  return 127 * 2 ** (height - MIN_HEIGHT);
}

export function heightFor(rawSize: number): number {
  let height = MIN_HEIGHT;
  while (capacity(height) < rawSize) height++;
  return height;
}

export function formatCid({ root, rawSize }: PieceId): string {
  const height = heightFor(rawSize);
  const padding = capacity(height) - rawSize;
  const paddingBytes = varint.encodeTo(padding, new Uint8Array(varint.encodingLength(padding)));
  const digest = Uint8Array.of(...paddingBytes, height, ...hexToU8a(root));
  return CID.createV1(RAW_CODEC, createDigest(PIECE_MULTIHASH, digest)).toString();
}

/** Throws an error that says what is wrong with the text. */
export function parseCid(text: string): PieceId {
  let cid: CID;
  try {
    cid = CID.parse(text);
  } catch {
    throw new Error('This is not a CID. A file’s CID starts with “bafkzcib”.');
  }
  if (cid.code === V1_CODEC) {
    throw new Error('A Piece CID v1 does not fix the length. Use the v2 CID, which starts with “bafkzcib”.');
  }
  if (cid.code !== RAW_CODEC || cid.multihash.code !== PIECE_MULTIHASH) {
    throw new Error('This CID is not a Piece CID. A file’s CID starts with “bafkzcib”.');
  }
  return pieceOfDigest(cid.multihash.digest);
}

/** A digest is the padding as a varint, the height and the root. */
export function pieceOfDigest(digest: Uint8Array): PieceId {
  const heightAt = digest.length - ROOT_BYTES - 1;
  if (heightAt > 0) {
    const [padding, length] = varint.decode(digest);
    const height = digest[heightAt];
    const rawSize = capacity(height) - padding;
    if (length === heightAt && height <= MAX_HEIGHT && rawSize >= 0 && heightFor(rawSize) === height) {
      return { root: u8aToHex(digest.subarray(heightAt + 1)), rawSize };
    }
  }
  throw new Error('This Piece CID is damaged: its size and its height do not agree.');
}
