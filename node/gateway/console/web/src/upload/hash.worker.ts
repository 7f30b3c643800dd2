// Hashes parts of a file off the main thread. Wasm does it, because `crypto.subtle` is missing over plain HTTP.

import { messageOf } from '../lib/async';
import type { PieceId } from '../lib/piece';
import { hashPart } from './hash-part';

export type Report = { piece: PieceId } | { error: string };

// The hasher awaits its Wasm as it loads. Imported at the top, it would let the first message pass unheard.
onmessage = async ({ data: part }: MessageEvent<Blob>) => {
  try {
    const { create } = await import('fr32-sha2-256-trunc254-padded-binary-tree-multihash/wasm-import');
    postMessage({ piece: await hashPart(part, create()) } satisfies Report);
  } catch (error) {
    postMessage({ error: messageOf(error) } satisfies Report);
  }
};
