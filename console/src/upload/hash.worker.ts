// Hashes one file off the main thread. Wasm does it, because `crypto.subtle` is missing over plain HTTP.

import { messageOf } from '../lib/async';
import type { PieceId } from '../lib/piece';
import { hashBlob } from './hash';

export type Report = { hashed: number } | { piece: PieceId } | { error: string };

const report = (message: Report): void => postMessage(message);

// The hasher awaits its Wasm as it loads. Imported at the top, it would let the one message pass unheard.
onmessage = async ({ data: file }: MessageEvent<Blob>) => {
  try {
    const { create } = await import('fr32-sha2-256-trunc254-padded-binary-tree-multihash/wasm-import');
    report({ piece: await hashBlob(file, create(), (hashed) => report({ hashed })) });
  } catch (error) {
    report({ error: messageOf(error) });
  }
};
