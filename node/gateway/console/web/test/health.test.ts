import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import type { Audit, Segment } from '../src/chain/types';
import { rowsByMiner, verdictOf, weakestSegment } from '../src/lib/health';
import { provenSince } from '../src/lib/proven';

/** A character for each fragment: `+` available, `-` not, `r` in repair, `m` available and moving. */
function segment(marks: string): Segment {
  const repair = { assignee: null, failures: 0, due: 0 };
  return {
    fragmentList: [...marks].map((mark, place) => ({
      miner: `miner ${place}`,
      avail: '+m'.includes(mark),
      repair: 'rm'.includes(mark) ? repair : null,
    })),
  };
}

describe('a file’s verdict', () => {
  it('counts the losses that its weakest segment can take', () => {
    for (const [marks, title, words] of [
      ['+++m++++', 'Healthy', /can take 4 more losses/],
      ['+++++', 'Healthy', /can take 1 more loss\./],
      ['+-+r++++', 'Degraded', /can take 2 more losses. Its weakest segment has 6 of its 8/],
      ['----++++', 'At risk', /cannot take another loss/],
      ['-----+++', 'Unreadable', /has 3 of its 8 fragments, and needs 4/],
    ] as const) {
      const verdict = verdictOf([segment('+'.repeat(marks.length)), segment(marks)], false);
      assert.equal(verdict.title, title);
      assert.match(verdict.words, words);
    }
  });

  it('does not call a file lost that is still on its way, or empty', () => {
    assert.equal(verdictOf([segment('--------')], true).title, 'In transfer');
    assert.equal(verdictOf([], false).title, 'Empty');
  });
});

describe('the drawing by miner', () => {
  it('joins like neighbours, and puts trouble first', () => {
    const segments = Array.from({ length: 1_024 }, (_, index) => segment(index === 700 ? '++r++' : '+++++'));
    const rows = rowsByMiner(segments, false);
    assert.equal(weakestSegment(segments), 700);
    assert.deepEqual(
      rows.map(({ runs }) => runs.length),
      [3, 1, 1, 1, 1],
    );
    assert.deepEqual(rows[0], {
      miner: 'miner 2',
      fragments: 1_024,
      worst: 'repairing',
      runs: [
        { first: 0, length: 700, health: 'healthy' },
        { first: 700, length: 1, health: 'repairing' },
        { first: 701, length: 323, health: 'healthy' },
      ],
    });
  });
});

describe('when a file was last proven', () => {
  const audit = (start: number, proven: boolean, faultsInARow = 0): Audit => ({
    period: { start, leaves: 1, proven },
    due: start + 20,
    restedSince: start,
    faultsInARow,
  });

  it('does not count a period that began before the file joined its set', () => {
    assert.equal(provenSince([audit(99, true), audit(100, true), audit(110, false)], 100, 20), null);
  });

  it('is since the oldest period that covers it', () => {
    assert.deepEqual(provenSince([audit(130, true), audit(125, false)], 100, 20), { miners: 2, of: 2, since: 105 });
  });

  it('leaves out miners that have faulted since, or lack their fragment', () => {
    assert.deepEqual(provenSince([audit(130, true), audit(150, false, 1), null], 100, 20), {
      miners: 1,
      of: 3,
      since: 130,
    });
  });
});
