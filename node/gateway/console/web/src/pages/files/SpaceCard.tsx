import type { VNode } from 'preact';
import { useCallback, useState } from 'preact/hooks';
import type { Account } from '../../accounts/account';
import type { Chain } from '../../chain/connection';
import { readSpendable } from '../../chain/funds';
import { useLive } from '../../chain/live';
import { freeBytes, type PurchaseKind, readSpace } from '../../chain/space';
import type { Space } from '../../chain/types';
import { formatBytes, formatHold } from '../../lib/format';
import { whenIs } from '../../ui/blocks';
import { Card, Meter, Notice } from '../../ui/layout';
import { Loaded } from '../../ui/Loaded';
import { PURCHASES, SpaceDialog } from './SpaceDialog';

/** `owner` is the account, if the user can sign for it. */
export function SpaceCard({ user, owner }: { user: string; owner: Account | null }): VNode {
  const live = useLive(
    useCallback((chain: Chain) => Promise.all([readSpace(chain, user), readSpendable(chain, user)]), [user]),
  );
  const [kind, setKind] = useState<PurchaseKind | null>(null);
  return (
    <Card title="Space" aside={live.last && `${formatHold(live.last.value[1])} to spend`}>
      <Loaded live={live} what="the space">
        {([space], chain) => (
          <>
            <div class="space">
              {space ? (
                <Usage space={space} chain={chain} />
              ) : (
                <p>This account has no space, and needs some to store a file.</p>
              )}
              {owner && (
                <div class="actions">
                  {(space ? (['expand', 'renew'] as const) : (['buy'] as const)).map((each) => (
                    <button key={each} class={space ? undefined : 'primary'} onClick={() => setKind(each)}>
                      {PURCHASES[each]}
                    </button>
                  ))}
                </div>
              )}
            </div>
            {space && <Expiry space={space} chain={chain} />}
          </>
        )}
      </Loaded>
      {owner && kind && <SpaceDialog me={owner} kind={kind} onClose={() => setKind(null)} />}
    </Card>
  );
}

function Usage({ space, chain }: { space: Space; chain: Chain }): VNode {
  const [total, used, locked] = [space.totalBytes, space.usedBytes, space.lockedBytes].map(Number);
  return (
    <div>
      <p>
        <strong class="stat-value">{formatBytes(used)}</strong> of {formatBytes(total)} used
      </p>
      <Meter used={used} locked={locked} total={total} />
      <p class="note">
        {formatBytes(freeBytes(space))} free{locked > 0 && `, and ${formatBytes(locked)} locked for files on their way`}
        . {space.expiresAt > chain.best ? 'Expires' : 'Expired'} {whenIs(space.expiresAt, chain)}.
      </p>
    </div>
  );
}

function Expiry({ space: { noticeAt, expiresAt, releasedAt }, chain }: { space: Space; chain: Chain }): VNode | null {
  if (chain.final < noticeAt) return null;
  if (chain.final >= releasedAt)
    return <Notice tone="bad">This space has lapsed, and its files are being deleted.</Notice>;
  const hasExpired = chain.final >= expiresAt;
  return (
    <Notice tone={hasExpired ? 'bad' : 'warn'}>
      This space {hasExpired ? 'has expired, and takes no new files' : 'expires soon'}. Unless it is renewed, its files
      are deleted {whenIs(releasedAt, chain)}.
    </Notice>
  );
}
