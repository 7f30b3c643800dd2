// A row for each miner and a column for each segment.

import type { TargetedMouseEvent, VNode } from 'preact';
import { useMemo, useState } from 'preact/hooks';
import type { Segment } from '../../chain/types';
import { formatCount, plural } from '../../lib/format';
import { HEALTH, rowsByMiner } from '../../lib/health';
import { MinerLink } from '../../ui/links';

/** Repairs and shared segments can spread a large file over very many miners. */
const FIRST_ROWS = 24;
/** With more segments than this, lines between them would hide them. */
const MAX_RULED = 64;

interface Props {
  segments: Segment[];
  inTransfer: boolean;
  shown: number;
  onPick: (segment: number) => void;
}

export function FragmentMap({ segments, inTransfer, shown, onPick }: Props): VNode {
  const rows = useMemo(() => rowsByMiner(segments, inTransfer), [segments, inTransfer]);
  const [limit, setLimit] = useState(FIRST_ROWS);
  const count = segments.length;
  const share = (columns: number): string => `${(100 * columns) / count}%`;
  const pick = ({ currentTarget, clientX }: TargetedMouseEvent<HTMLElement>): void => {
    const { left, width } = currentTarget.getBoundingClientRect();
    onPick(Math.max(0, Math.min(count - 1, Math.floor(((clientX - left) / width) * count))));
  };
  return (
    <div class="map" style={{ '--segments': count, '--shown': shown }}>
      <div class="map-rows">
        {rows.slice(0, limit).map(({ miner, fragments, worst, runs }) => (
          <div key={miner} class="map-row">
            <MinerLink address={miner} />
            <div
              class={count <= MAX_RULED ? 'track ruled' : 'track'}
              role="img"
              aria-label={`${plural(fragments, 'fragment')}, at worst ${HEALTH[worst].label.toLowerCase()}`}
              onClick={pick}
            >
              {runs.map(({ first, length, health }) => (
                <i
                  key={first}
                  class={`mark ${HEALTH[health].tone}`}
                  style={{ left: share(first), width: share(length) }}
                />
              ))}
            </div>
          </div>
        ))}
      </div>
      <label class="map-row">
        <span class="note">Segment</span>
        <input
          type="range"
          min={1}
          max={count}
          value={shown + 1}
          onInput={({ currentTarget }) => onPick(currentTarget.valueAsNumber - 1)}
        />
      </label>
      {rows.length > limit && (
        <button onClick={() => setLimit(Infinity)}>Show all {formatCount(rows.length)} miners</button>
      )}
    </div>
  );
}
