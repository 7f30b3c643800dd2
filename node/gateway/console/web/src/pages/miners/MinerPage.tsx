import { hexToString } from '@polkadot/util';
import type { VNode } from 'preact';
import { useCallback } from 'preact/hooks';
import type { Chain } from '../../chain/connection';
import { useLive } from '../../chain/live';
import { readMiner } from '../../chain/miners';
import type { MinerInfo } from '../../chain/types';
import { formatBytes, formatCount, formatHold, plural, shorten } from '../../lib/format';
import { visible } from '../../lib/names';
import { links } from '../../lib/routes';
import { whenIs } from '../../ui/blocks';
import { Card, Empty, Heading, Notice, Stat } from '../../ui/layout';
import { MinerStateBadge } from '../../ui/links';
import { Loaded } from '../../ui/Loaded';
import { DataSets } from './DataSets';

export function MinerPage({ address }: { address: string }): VNode {
  const live = useLive(useCallback((chain: Chain) => readMiner(chain, address), [address]));
  const miner = live.last?.value?.[0];
  return (
    <>
      <Heading title={`Miner ${shorten(address)}`} note={<span class="mono">{address}</span>}>
        {miner && <MinerStateBadge miner={miner} />}
      </Heading>
      <Loaded live={live} what="the miner">
        {(found, chain) =>
          found ? (
            <>
              <Standing miner={found[0]} chain={chain} />
              <Books miner={found[0]} />
              <DataSets address={address} />
              <Card title="Addresses">
                <ul class="mono">
                  {found[1].addresses.map((hex) => (
                    <li key={hex}>{visible(hexToString(hex))}</li>
                  ))}
                </ul>
              </Card>
            </>
          ) : (
            <Card>
              <Empty title="This account is not a miner">
                <a href={links.filesOf(address)}>See its files</a>
              </Empty>
            </Card>
          )
        }
      </Loaded>
    </>
  );
}

function Standing({ miner: { state, exitBy }, chain }: { miner: MinerInfo; chain: Chain }): VNode | null {
  if (state === 'Terminated')
    return <Notice tone="bad">It missed so many proofs that its fragments went to repair. It may rejoin.</Notice>;
  if (state === 'Suspended')
    return <Notice tone="warn">It missed its last proof, and gets no deals until its next.</Notice>;
  if (exitBy === null) return null;
  return (
    <Notice tone="busy">
      It is handing its fragments over. Its collateral is free when that is done, or else {whenIs(exitBy, chain)}.
    </Notice>
  );
}

function Books({ miner }: { miner: MinerInfo }): VNode {
  return (
    <dl class="stats">
      <Stat label="In use" value={formatBytes(Number(miner.usedBytes))}>
        Of {formatBytes(Number(miner.capacityBytes))}
        {Number(miner.lockedBytes) > 0 && `, with ${formatBytes(Number(miner.lockedBytes))} set aside`}
      </Stat>
      <Stat label="Periods proven" value={formatCount(miner.provenPeriods)}>
        {plural(miner.faults, 'fault')}
      </Stat>
      <Stat label="Collateral" value={formatHold(BigInt(miner.collateral))} />
      <Stat label="Earned" value={formatHold(BigInt(miner.earned))} />
    </dl>
  );
}
