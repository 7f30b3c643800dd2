// Synapse signs each change for Filecoin's payment contract. Holdfast does not check that signature, so any key will do.

import { devnet } from '@filoz/synapse-core/chains';
import { createClient, custom } from 'viem';
import { generatePrivateKey, privateKeyToAccount } from 'viem/accounts';

export function offlineWallet() {
  const noNode = { request: () => Promise.reject(new Error('this wallet has no Ethereum node')) };
  const account = privateKeyToAccount(generatePrivateKey());
  return createClient({ account, chain: devnet, transport: custom(noNode, { retryCount: 0 }) });
}
