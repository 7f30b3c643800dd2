// A file's Merkle root, in constant memory.

import { pieceOfDigest, type PieceId } from '../lib/piece';

const CHUNK_BYTES = 1 << 20;

/** The part of the library's hasher that is used. It is passed in, since loading its Wasm depends on the host. */
export interface Hasher {
  write(bytes: Uint8Array): void;
  digestByteLength(): number;
  digestInto(target: Uint8Array, offset: number, withPrefix: boolean): number;
  free(): void;
}

export async function hashBlob(blob: Blob, hasher: Hasher, onHashed: (bytes: number) => void): Promise<PieceId> {
  try {
    for (let start = 0; start < blob.size; start += CHUNK_BYTES) {
      const chunk = new Uint8Array(await blob.slice(start, start + CHUNK_BYTES).arrayBuffer());
      hasher.write(chunk);
      onHashed(start + chunk.length);
    }
    const digest = new Uint8Array(hasher.digestByteLength());
    hasher.digestInto(digest, 0, false);
    return pieceOfDigest(digest);
  } finally {
    hasher.free();
  }
}
