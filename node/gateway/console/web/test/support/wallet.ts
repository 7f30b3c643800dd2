// A stand-in for a wallet extension. Like a real one, it keeps its key outside the page.

import type { SignerPayloadJSON } from '@polkadot/types/types';
import type { Page } from 'playwright-core';
import { pairOf } from './files';
import type { Stage } from './stage';
import { button } from './visit';

export interface Wallet {
  /** What the page has asked it to sign. */
  requests: SignerPayloadJSON[];
  rejects: boolean;
  /** It answers once this has resolved. */
  onRequest?: () => Promise<void>;
}

/** Opens the upload page with the wallet's one account, `//name`, chosen. */
export async function openWithWallet({ api }: Stage, page: Page, name: string): Promise<Wallet> {
  const pair = pairOf(name);
  const wallet: Wallet = { requests: [], rejects: false };
  await page.exposeFunction('signPayload', async (payload: SignerPayloadJSON) => {
    wallet.requests.push(payload);
    await wallet.onRequest?.();
    if (wallet.rejects) throw new Error('Cancelled');
    return {
      id: wallet.requests.length,
      ...api.createType('ExtrinsicPayload', payload, { version: payload.version }).sign(pair),
    };
  });
  const accounts = JSON.stringify([{ address: pair.address, name, type: 'sr25519' }]);
  await page.context().addInitScript(`window.injectedWeb3 = { 'test-wallet': { version: '1', enable: async () => ({
    accounts: { get: async () => ${accounts} },
    signer: { signPayload: (payload) => window.signPayload(payload) },
  }) } }`);

  await page.goto('#/upload');
  await button(page, 'Account').click();
  await button(page, 'Connect test-wallet').click();
  await button(page, `${name} ${pair.address.slice(0, 6)}`).click();
  return wallet;
}
