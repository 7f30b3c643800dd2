import { pieceOfDigest, type PieceId } from '../lib/piece';

/** What is used of the library's hasher. It is passed in, since loading its Wasm depends on the host. */
interface Hasher {
  write(bytes: Uint8Array): void;
  digestByteLength(): number;
  digestInto(target: Uint8Array, offset: number, withPrefix: boolean): number;
  free(): void;
}

export async function hashPart(part: Blob, hasher: Hasher): Promise<PieceId> {
  try {
    hasher.write(new Uint8Array(await part.arrayBuffer()));
    const digest = new Uint8Array(hasher.digestByteLength());
    hasher.digestInto(digest, 0, false);
    return pieceOfDigest(digest);
  } finally {
    hasher.free();
  }
}
