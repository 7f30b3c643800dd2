// Buys, expands or renews space, for no more than the price that it shows.

import type { VNode } from 'preact';
import { useCallback, useState } from 'preact/hooks';
import type { Account } from '../../accounts/account';
import type { Chain } from '../../chain/connection';
import { useLive } from '../../chain/live';
import { purchaseCall, type PurchaseKind, type Quote, readQuote } from '../../chain/space';
import { formatBytes, formatHold } from '../../lib/format';
import { whenIs } from '../../ui/blocks';
import { Dialog } from '../../ui/Dialog';
import { Fact, Notice } from '../../ui/layout';
import { Loaded } from '../../ui/Loaded';
import { SigningStatus, useSigning } from '../../ui/Signing';

export const PURCHASES: Record<PurchaseKind, string> = {
  buy: 'Buy space',
  expand: 'Expand space',
  renew: 'Renew space',
};

const U32_MAX = 2 ** 32 - 1;
const NOT_WHOLE: Quote = { refusal: 'Give whole numbers, from 1 to 4,294,967,295.' };

interface Props {
  me: Account;
  kind: PurchaseKind;
  /** The GiB to suggest. */
  least?: number;
  onClose: () => void;
}

export function SpaceDialog({ me, kind, least = 1, onClose }: Props): VNode {
  const [gibText, setGibText] = useState(String(least));
  const [daysText, setDaysText] = useState('30');
  const [gib, days] = [Number(gibText), Number(daysText)];
  const live = useLive(
    useCallback(
      async (chain: Chain) =>
        [gib, days].every((value) => Number.isInteger(value) && value >= 1 && value <= U32_MAX)
          ? readQuote(chain, me.address, { kind, gib, days })
          : NOT_WHOLE,
      [me.address, kind, gib, days],
    ),
  );
  const signing = useSigning(me, onClose);
  const quote = live.last?.value;
  const price = quote && 'price' in quote && quote.price + quote.fee <= quote.spendable ? quote.price : null;
  const isBusy = signing.phase !== null;

  const submit = (event: Event): void => {
    event.preventDefault();
    if (price !== null) signing.start((chain) => purchaseCall(chain, { kind, gib, days }, price));
  };
  return (
    <Dialog title={PURCHASES[kind]} onClose={onClose}>
      <form class="stack" noValidate onSubmit={submit}>
        <p class="note">Space counts parity too, so a file usually takes two to four times its size.</p>
        <div class="fields">
          {kind !== 'renew' && <Amount label="GiB" text={gibText} onText={setGibText} isFixed={isBusy} />}
          {kind !== 'expand' && <Amount label="Days" text={daysText} onText={setDaysText} isFixed={isBusy} />}
        </div>
        {!isBusy && (
          <Loaded live={live} what="the price">
            {(value, chain) => <Price quote={value} chain={chain} />}
          </Loaded>
        )}
        <SigningStatus {...signing} />
        <button class="primary" aria-disabled={price === null || isBusy}>
          Sign and pay
        </button>
      </form>
    </Dialog>
  );
}

function Amount({
  label,
  text,
  onText,
  isFixed,
}: {
  label: string;
  text: string;
  onText: (text: string) => void;
  isFixed: boolean;
}): VNode {
  return (
    <label>
      {label}
      <input
        type="number"
        min={1}
        value={text}
        readOnly={isFixed}
        onInput={({ currentTarget }) => onText(currentTarget.value)}
      />
    </label>
  );
}

function Price({ quote, chain }: { quote: Quote; chain: Chain }): VNode {
  if ('refusal' in quote) return <Notice tone="bad">{quote.refusal}</Notice>;
  const { after, price, fee, spendable } = quote;
  return (
    <>
      <dl>
        <Fact label="Price">At most {formatHold(price)}</Fact>
        <Fact label="Fee">At most {formatHold(fee)}</Fact>
        <Fact label="Space after">
          {formatBytes(Number(after.totalBytes))}, expiring {whenIs(after.expiresAt, chain)}
        </Fact>
      </dl>
      {price + fee > spendable && (
        <Notice tone="bad">This account lacks the funds: it has {formatHold(spendable)} to spend.</Notice>
      )}
    </>
  );
}
