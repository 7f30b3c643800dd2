// A file's fragments: all of them by miner, and those of one segment in full.

import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { Chain } from '../../chain/connection';
import type { FileInfo, Fragment } from '../../chain/types';
import { formatCount, plural } from '../../lib/format';
import { DATA_FRAGMENTS } from '../../lib/geometry';
import { HEALTH, healthOf, weakestSegment } from '../../lib/health';
import { whenIs } from '../../ui/blocks';
import { Icon } from '../../ui/Icon';
import { Card, Legend } from '../../ui/layout';
import { MinerLink } from '../../ui/links';
import { FragmentMap } from './FragmentMap';

export function Fragments({ info: { segmentList: segments, stat }, chain }: { info: FileInfo; chain: Chain }): VNode {
  const [picked, setPicked] = useState<number | null>(null);
  const shown = picked ?? weakestSegment(segments);
  const inTransfer = stat === 'Transfer';
  const { fragmentList } = segments[shown];
  const tiles = (
    <ul class="tiles">
      {fragmentList.map((fragment, place) => (
        <Tile key={place} fragment={fragment} place={place} inTransfer={inTransfer} chain={chain} />
      ))}
    </ul>
  );
  if (segments.length === 1) {
    return (
      <Card title="Fragments" aside={`1 segment, ${plural(fragmentList.length, 'fragment')}`}>
        {tiles}
      </Card>
    );
  }
  return (
    <Card title="Fragments" aside={<Legend items={Object.values(HEALTH)} />}>
      <FragmentMap segments={segments} inTransfer={inTransfer} shown={shown} onPick={setPicked} />
      <h3>
        Segment {formatCount(shown + 1)} of {formatCount(segments.length)}
      </h3>
      {tiles}
    </Card>
  );
}

function Tile({
  fragment,
  place,
  inTransfer,
  chain,
}: {
  fragment: Fragment;
  place: number;
  inTransfer: boolean;
  chain: Chain;
}): VNode {
  const { label, tone } = HEALTH[healthOf(fragment, inTransfer)];
  const { miner, repair } = fragment;
  return (
    <li class={`tile ${tone}`}>
      <span class="note">{place < DATA_FRAGMENTS ? `Data ${place + 1}` : `Parity ${place - DATA_FRAGMENTS + 1}`}</span>
      <strong>
        <Icon name={tone} />
        {label}
      </strong>
      <MinerLink address={miner} />
      {repair && (
        <span class="note">
          {repair.assignee ? (
            <>
              To <MinerLink address={repair.assignee} />, due {whenIs(repair.due, chain)}
            </>
          ) : (
            'Waiting for a miner'
          )}
        </span>
      )}
    </li>
  );
}
