import type { VNode } from 'preact';
import type { Chain } from '../../chain/connection';
import { useLive } from '../../chain/live';
import { readMinerCount, readOpenWork } from '../../chain/network';
import { type History, readHistory } from '../../gateway/history';
import { formatBytes, formatCount, formatPercent, plural } from '../../lib/format';
import { spanOf } from '../../ui/blocks';
import { Card, Empty, Heading, Stat } from '../../ui/layout';
import { Loaded } from '../../ui/Loaded';
import { Chart } from './Chart';
import { Deals, Repairs } from './OpenWork';

const UNKNOWN = '–';

export function NetworkPage(): VNode {
  const miners = useLive(readMinerCount);
  const history = useLive(readHistory);
  const work = useLive(readOpenWork);
  const past = history.last?.value;
  return (
    <>
      <Heading title="Network" note={miners.last?.chain.name} />
      <Loaded live={miners} what="the network">
        {(count, chain) => <Totals chain={chain} miners={count} history={past} />}
      </Loaded>
      {miners.last && (
        <>
          <Loaded live={history} what="the history">
            {(value, chain) => <Charts history={value} chain={chain} />}
          </Loaded>
          <Loaded live={work} what="the deals and repairs">
            {({ deals, repairs }, chain) => (
              <div class="halves">
                <Deals deals={deals} total={past?.deals} chain={chain} />
                <Repairs repairs={repairs} total={past?.repairs} chain={chain} />
              </div>
            )}
          </Loaded>
        </>
      )}
    </>
  );
}

function Totals({ chain, miners, history }: { chain: Chain; miners: number; history?: History }): VNode {
  const now = history?.points.at(-1);
  return (
    <dl class="stats">
      <Stat label="Block height" value={formatCount(chain.best)}>
        Final to {formatCount(chain.final)}
      </Stat>
      <Stat label="Capacity" value={now ? formatBytes(now.capacityBytes) : UNKNOWN}>
        From {plural(miners, 'miner')}
      </Stat>
      <Stat label="In use" value={now ? formatBytes(now.usedBytes) : UNKNOWN}>
        {now && `${formatPercent(now.usedBytes, now.capacityBytes)} of capacity`}
      </Stat>
      <Stat label="Files" value={history && now ? formatCount(history.files) : UNKNOWN}>
        {history && now && `${plural(history.deals, 'deal')}, ${plural(history.repairs, 'repair')} open`}
      </Stat>
    </dl>
  );
}

function Charts({ history: { points, stepBlocks }, chain }: { history: History; chain: Chain }): VNode {
  if (points.length < 2) {
    return (
      <Card>
        <Empty title="No history yet">The gateway draws it from the blocks that it sees.</Empty>
      </Card>
    );
  }
  const span = spanOf(points.length * stepBlocks, chain);
  return (
    <div class="halves">
      <Chart title="Stored" points={points} field="usedBytes" format={formatBytes} tone="good" />
      <Chart title="Files" points={points} field="files" format={formatCount} tone="busy" />
      <Chart title="Proofs" points={points} field="proofs" format={formatCount} tone="good" countedOver={span} />
      <Chart title="Faults" points={points} field="faults" format={formatCount} tone="bad" countedOver={span} />
    </div>
  );
}
