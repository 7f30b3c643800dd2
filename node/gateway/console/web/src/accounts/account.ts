// The account that the user has chosen, and how it signs. No key of a user's ever reaches the page.

import { connection } from '../chain/connection';
import type { Call } from '../chain/transact';
import { parseAddress } from '../lib/address';
import { messageOf } from '../lib/async';
import { readSaved, save } from '../lib/saved';
import { Store } from '../lib/store';
import { walletSigner } from './wallets';

export interface Account {
  address: string;
  name: string;
  /** The extension that has its key. Null for a development account, whose key everyone knows. */
  wallet: string | null;
}

export const DEVELOPMENT_NAMES = ['Alice', 'Bob', 'Charlie', 'Dave', 'Eve', 'Ferdie'];

const chosen = restore();
export const account = new Store<Account | null>(chosen?.wallet ? chosen : null);

// A development account counts only for as long as the chain is known to be one for development.
void connection
  .when(({ chain }) => chain ?? undefined)
  .then(({ isDevelopment }) => {
    if (isDevelopment && !account.value) account.set(chosen);
  });
connection.subscribe(() => {
  if (account.value?.wallet === null && !connection.value.chain?.isDevelopment) account.set(null);
});

export function choose(next: Account | null): void {
  save('account', next);
  account.set(next);
}

export async function developmentAccount(name: string): Promise<Account> {
  const { developmentPair } = await import('./development');
  return { address: developmentPair(name).address, name, wallet: null };
}

/** Signs `call` in place, for `era` blocks. */
export async function sign({ address, name, wallet }: Account, call: Call, era: number): Promise<void> {
  // A nonce of -1 asks the pool, which also counts the account's pending transactions.
  const options = { era, nonce: -1 };
  try {
    if (wallet === null) await call.signAsync((await import('./development')).developmentPair(name), options);
    else await call.signAsync(address, { ...options, signer: await walletSigner(wallet) });
  } catch (error) {
    const cause = messageOf(error);
    const isRejected = /cancel|reject|denied/i.test(cause);
    throw new Error(
      isRejected ? 'The signature was rejected in the wallet. Nothing was sent.' : `Nothing was signed. ${cause}`,
      {
        cause: error,
      },
    );
  }
}

function restore(): Account | null {
  try {
    const { address, name, wallet } = readSaved('account') as Account;
    return { address: parseAddress(address), name: String(name), wallet };
  } catch {
    return null;
  }
}
