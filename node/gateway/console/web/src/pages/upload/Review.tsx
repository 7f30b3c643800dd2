// What a declaration would cost, and the button that signs it.

import type { VNode } from 'preact';
import { useCallback, useState } from 'preact/hooks';
import { account } from '../../accounts/account';
import type { Chain } from '../../chain/connection';
import { type Cost, readCost } from '../../chain/declare';
import { useLive } from '../../chain/live';
import { freeBytes, type PurchaseKind } from '../../chain/space';
import type { Offer } from '../../gateway/uploads';
import { formatBytes, formatHold } from '../../lib/format';
import { visible } from '../../lib/names';
import { useStore } from '../../lib/store';
import { chooseAccount } from '../../ui/AccountDialog';
import { Fact, Notice } from '../../ui/layout';
import { Loaded } from '../../ui/Loaded';
import { declare, dismiss } from '../../upload/job';
import { PURCHASES, SpaceDialog } from '../files/SpaceDialog';

const GIB = 2 ** 30;
/** The purchase that overcomes each refusal. */
const REMEDIES: Record<string, PurchaseKind | undefined> = {
  NoSpace: 'buy',
  NotEnoughSpace: 'expand',
  SpaceExpired: 'renew',
};

export function Review({ offer, name, error }: { offer: Offer; name: string; error: string | null }): VNode {
  const me = useStore(account);
  const user = me?.address;
  const live = useLive(
    useCallback(async (chain: Chain) => (user ? readCost(chain, offer, user, name) : null), [offer, user, name]),
  );
  const [buying, setBuying] = useState<PurchaseKind | null>(null);
  const cost = live.last?.value;
  const obstacle = cost && obstacleOf(cost);
  const remedy = cost?.refusal && REMEDIES[cost.refusal.reason];
  const lacking = offer.chargedBytes - (cost?.space ? freeBytes(cost.space) : 0);
  const canSign = Boolean(cost) && !obstacle;
  return (
    <>
      <dl>
        <Fact label="CID">
          <span class="mono whole">{offer.cid}</span>
          <p class="note">Computed in this browser. The gateway’s declaration matches it.</p>
        </Fact>
        <Fact label="Space">
          {formatBytes(offer.chargedBytes)}{' '}
          {cost?.space && <span class="note">of {formatBytes(freeBytes(cost.space))} free</span>}
        </Fact>
        {cost && (
          <>
            <Fact label="Deposit">
              {formatHold(cost.deposit)} <span class="note">returned when you delete the file</span>
            </Fact>
            <Fact label="Fee">At most {formatHold(cost.fee)}</Fact>
          </>
        )}
      </dl>
      {me && (
        <Loaded live={live} what="the cost">
          {() => null}
        </Loaded>
      )}
      {error && <Notice tone="bad">{error}</Notice>}
      {obstacle && <Notice tone="bad">{obstacle}</Notice>}
      {cost && cost.ownedAs !== null && !(canSign && cost.isOwned) && (
        <Notice tone="warn">
          You own these bytes already, as “<bdi>{visible(cost.ownedAs)}</bdi>”.{' '}
          {canSign && 'Signing stores a second copy, which takes space and a deposit of its own.'}
        </Notice>
      )}
      {canSign && cost?.isOwned && (
        <Notice tone="good">
          You own this file already. Signing again costs only the fee, and restores it if it is lost.
        </Notice>
      )}
      <div class="actions">
        <button
          class="primary"
          aria-disabled={me !== null && !remedy && !canSign}
          onClick={() => (!me ? chooseAccount() : remedy ? setBuying(remedy) : canSign && void declare(me))}
        >
          {!me ? 'Choose an account' : remedy ? PURCHASES[remedy] : 'Sign and store'}
        </button>
        <button onClick={dismiss}>Cancel</button>
      </div>
      {me && buying && (
        <SpaceDialog
          me={me}
          kind={buying}
          least={Math.max(1, Math.ceil(lacking / GIB))}
          onClose={() => setBuying(null)}
        />
      )}
    </>
  );
}

function obstacleOf({ refusal, deposit, fee, spendable }: Cost): string | null {
  const funds = `This account lacks the funds: it needs ${formatHold(deposit + fee)}, and has ${formatHold(spendable)} to spend.`;
  return deposit + fee > spendable ? funds : (refusal?.message ?? null);
}
