// The keys of the development accounts. This is loaded only when one is chosen.

import { Keyring } from '@polkadot/keyring';
import type { KeyringPair } from '@polkadot/keyring/types';

const pairs = new Map<string, KeyringPair>();

export function developmentPair(name: string): KeyringPair {
  const pair = pairs.get(name) ?? new Keyring({ type: 'sr25519' }).createFromUri(`//${name}`);
  pairs.set(name, pair);
  return pair;
}
