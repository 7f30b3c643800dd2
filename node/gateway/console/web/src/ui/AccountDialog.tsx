import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import { account, type Account, choose, DEVELOPMENT_NAMES, developmentAccount } from '../accounts/account';
import { walletAccounts, walletNames } from '../accounts/wallets';
import { connection } from '../chain/connection';
import { messageOf } from '../lib/async';
import { shorten } from '../lib/format';
import { Store, useStore } from '../lib/store';
import { Dialog } from './Dialog';
import { Notice, Waiting } from './layout';

const isOpen = new Store(false);

export function chooseAccount(): void {
  isOpen.set(true);
}

function pick(next: Account | null): void {
  choose(next);
  isOpen.set(false);
}

export function AccountDialog(): VNode | null {
  return useStore(isOpen) ? <Choices /> : null;
}

function Choices(): VNode {
  const me = useStore(account);
  const { chain } = useStore(connection);
  const [error, setError] = useState<string | null>(null);
  const wallets = walletNames();
  const pickDevelopment = (name: string): void => {
    developmentAccount(name).then(pick, (cause: unknown) => setError(messageOf(cause)));
  };
  return (
    <Dialog title="Choose an account" onClose={() => isOpen.set(false)}>
      <h3>Wallet</h3>
      {wallets.length === 0 && (
        <p class="note">
          This browser has no wallet. Add an extension such as polkadot-js, Talisman or SubWallet, and reload.
        </p>
      )}
      {wallets.map((wallet) => (
        <WalletChoices key={wallet} wallet={wallet} />
      ))}
      {chain?.isDevelopment && (
        <>
          <h3>Development accounts</h3>
          <p class="note">Everyone knows their keys. They are offered on a development chain only.</p>
          <div class="choices thirds">
            {DEVELOPMENT_NAMES.map((name) => (
              <button
                key={name}
                aria-pressed={me?.wallet === null && me.name === name}
                onClick={() => pickDevelopment(name)}
              >
                {name}
              </button>
            ))}
          </div>
          {error && <Notice tone="bad">{error}</Notice>}
        </>
      )}
      {me && (
        <div class="dialog-foot">
          <span class="note mono">{me.address}</span>
          <button onClick={() => pick(null)}>Forget</button>
        </div>
      )}
    </Dialog>
  );
}

function WalletChoices({ wallet }: { wallet: string }): VNode {
  const [state, setState] = useState<{ accounts?: Account[]; error?: string; isAsking?: boolean }>({});
  const connect = (): void => {
    setState({ isAsking: true });
    walletAccounts(wallet).then(
      (accounts) =>
        setState(accounts.length > 0 ? { accounts } : { error: 'The wallet shares no account with this page.' }),
      (cause: unknown) => setState({ error: messageOf(cause) }),
    );
  };
  return (
    <div class="choices">
      <button onClick={connect}>Connect {wallet}</button>
      {state.isAsking && <Waiting>Waiting for the wallet…</Waiting>}
      {state.error && <Notice tone="bad">{state.error}</Notice>}
      {state.accounts?.map((choice) => (
        <button key={choice.address} class="spread" onClick={() => pick(choice)}>
          <bdi>{choice.name}</bdi> <span class="note mono">{shorten(choice.address)}</span>
        </button>
      ))}
    </div>
  );
}
