// Browser extensions that follow the polkadot-js convention of `window.injectedWeb3`.

import type { Signer } from '@polkadot/api/types';
import { parseAddress } from '../lib/address';
import { messageOf } from '../lib/async';
import type { Account } from './account';

const APP_NAME = 'Holdfast console';

interface Wallet {
  accounts: { get(): Promise<{ address: string; name?: string; type?: string }[]> };
  signer: Signer;
}

type Opener = (origin: string) => Promise<Wallet>;

/** Extensions add themselves after the page has begun to load, so this is read afresh each time. */
function injected(): Record<string, { enable?: Opener; connect?: Opener } | undefined> {
  return (window as { injectedWeb3?: ReturnType<typeof injected> }).injectedWeb3 ?? {};
}

export function walletNames(): string[] {
  return Object.keys(injected());
}

export async function walletAccounts(wallet: string): Promise<Account[]> {
  const accounts = await (await open(wallet)).accounts.get();
  // An Ethereum account has 20 bytes, and is none on this chain.
  return accounts
    .filter(({ address, type }) => type !== 'ethereum' && !/^0x.{40}$/.test(address))
    .map(({ address, name }) => ({ address: parseAddress(address), name: name || 'Unnamed', wallet }));
}

export async function walletSigner(wallet: string): Promise<Signer> {
  return (await open(wallet)).signer;
}

async function open(wallet: string): Promise<Wallet> {
  const extension = injected()[wallet];
  try {
    const opened = await (extension?.connect?.(APP_NAME) ?? extension?.enable?.(APP_NAME));
    if (opened) return opened;
  } catch (error) {
    throw new Error(`The wallet “${wallet}” did not let this page in: ${messageOf(error)}`, { cause: error });
  }
  throw new Error(`The wallet “${wallet}” is not in this browser.`);
}
