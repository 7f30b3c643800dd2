import { decodeAddress, encodeAddress } from '@polkadot/util-crypto';

/** An account in this chain's spelling, whichever chain's it came in. Throws if the text is none. */
export function parseAddress(text: string): string {
  try {
    const key = decodeAddress(text);
    if (key.length === 32) return encodeAddress(key);
  } catch {
    // The library's message is about base 58.
  }
  throw new Error('This is not an account’s address. Check that all of it was copied.');
}
