// A miner's data sets, each with a strip of its recent proving periods.

import type { VNode } from 'preact';
import { useCallback } from 'preact/hooks';
import type { Chain } from '../../chain/connection';
import { useLive } from '../../chain/live';
import { type DataSet, readSets, readSetsOf } from '../../chain/miners';
import type { Page } from '../../chain/types';
import { type PastPeriod, readPeriods } from '../../gateway/history';
import { formatBytes, formatCount, formatTime, plural } from '../../lib/format';
import type { Tone } from '../../lib/health';
import { whenIs } from '../../ui/blocks';
import { Badge, Card, Empty, Legend } from '../../ui/layout';
import { Loaded } from '../../ui/Loaded';
import { Pager, usePaging } from '../../ui/Pager';

const ENDED_SHOWN = 3;
const KEY: { label: string; tone: Tone }[] = [
  { label: 'Proven', tone: 'good' },
  { label: 'Fault', tone: 'bad' },
  { label: 'Open', tone: 'plain' },
];

type Sets = Page<DataSet, number> & { periods: PastPeriod[] };

/** The last page also has the sets that ended last, since their strips show why. */
async function read(chain: Chain, address: string, after: number | null): Promise<Sets> {
  const [{ rows, next }, periods] = await Promise.all([readSetsOf(chain, address, after), readPeriods(address)]);
  const others = next === null ? periods.map(({ set }) => set).filter((set) => !rows.some(({ id }) => id === set)) : [];
  const ended = (await readSets(chain, [...new Set(others)].slice(-ENDED_SHOWN))).filter(({ info }) => !info);
  return { rows: [...rows, ...ended], next, periods };
}

export function DataSets({ address }: { address: string }): VNode {
  const paging = usePaging<number | null>(null);
  const after = paging.cursor;
  const live = useLive(useCallback((chain: Chain) => read(chain, address, after), [address, after]));
  return (
    <Card title="Data sets" aside={<Legend items={KEY} />}>
      <Loaded live={live} what="the data sets">
        {({ rows, periods }, chain) =>
          rows.length === 0 ? (
            <Empty title="No data sets" />
          ) : (
            rows.map((set) => (
              <SetRow key={set.id} set={set} past={periods.filter((each) => each.set === set.id)} chain={chain} />
            ))
          )
        }
      </Loaded>
      <Pager paging={paging} next={live.last?.value.next} />
    </Card>
  );
}

function SetRow({ set, past, chain }: { set: DataSet; past: PastPeriod[]; chain: Chain }): VNode {
  const { id, info, audit } = set;
  const cells = past.map(({ period, proven, time }) => ({
    period,
    tone: proven ? 'good' : 'bad',
    words: `${proven ? 'proven' : 'faulted'} at ${formatTime(time)}`,
  }));
  // The chain is a few blocks ahead of the gateway's history.
  const open = audit?.period;
  if (open && Number(open.leaves) > 0 && !past.some(({ period }) => period >= open.start)) {
    cells.push({
      period: open.start,
      tone: open.proven ? 'good' : 'plain',
      words: open.proven ? 'proven' : 'not yet proven',
    });
  }
  const count = (tone: string): number => cells.filter((cell) => cell.tone === tone).length;
  return (
    <div class="data-set">
      <div class="spread">
        <h3>
          {info ? (info.recordKeeper ? 'PDP set' : 'Bank set') : 'Set'} {id}{' '}
          {!info && <Badge tone="plain">Ended</Badge>}
          {info?.deleting && <Badge tone="busy">Deleting</Badge>}
        </h3>
        {info && (
          <span class="note">
            {plural(info.pieces, info.recordKeeper ? 'piece' : 'fragment')}, {formatBytes(Number(info.bytes))}
          </span>
        )}
      </div>
      {cells.length > 0 && (
        <div class="strip" role="img" aria-label={`Recent periods: ${count('good')} proven, ${count('bad')} faulted`}>
          {cells.map(({ period, tone, words }) => (
            <i key={period} class={`mark ${tone}`} title={`From block ${formatCount(period)}: ${words}`} />
          ))}
        </div>
      )}
      <p class="note">{outlook(set, chain)}</p>
    </div>
  );
}

function outlook({ info, audit }: DataSet, chain: Chain): string {
  if (!info) return 'It is no longer challenged.';
  if (!audit?.period) return 'Its next period is about to begin.';
  const { period, due, faultsInARow } = audit;
  const end = `This period ends ${whenIs(Math.max(due, chain.best), chain)}`;
  if (Number(period.leaves) === 0) return `${end}. The set began it empty, and has no data to prove.`;
  const run = faultsInARow > 0 ? ` ${plural(faultsInARow, 'fault')} in a row so far.` : '';
  return `${end}, and is ${period.proven ? 'proven' : 'not proven yet'}.${run}`;
}
