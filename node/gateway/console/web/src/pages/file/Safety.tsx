// How safe a file is, in words.

import type { VNode } from 'preact';
import type { Chain } from '../../chain/connection';
import type { FileView } from '../../chain/file';
import { formatCount, plural } from '../../lib/format';
import { verdictOf } from '../../lib/health';
import { spanOf } from '../../ui/blocks';
import { Icon } from '../../ui/Icon';

export function Safety({ file, chain }: { file: FileView; chain: Chain }): VNode {
  const { stat, segmentList } = file.info;
  const { tone, title, words } = verdictOf(segmentList, stat === 'Transfer');
  return (
    <section class={`safety ${tone}`} aria-label="Safety">
      <span class="emblem">
        <Icon name={tone} />
      </span>
      <div>
        <div role="status">
          <h2>{title}</h2>
          <p>{words}</p>
        </div>
        {stat !== 'Transfer' && segmentList.length > 0 && <p class="note">{provenWords(file, chain)}</p>}
      </div>
    </section>
  );
}

function provenWords({ proven, info }: FileView, chain: Chain): string {
  if (!proven) {
    return info.segmentList.some(({ fragmentList }) => fragmentList.some(({ avail }) => avail))
      ? 'No proof covers it yet. Each miner’s first comes in its next proving period.'
      : 'None of its miners has a current proof.';
  }
  const { miners, of, since } = proven;
  const who =
    miners === of ? `all ${formatCount(of)} of its miners` : `${formatCount(miners)} of its ${plural(of, 'miner')}`;
  return `Last proven within the past ${spanOf(chain.best - since, chain)}, since block ${formatCount(since)}, by ${who}.`;
}
