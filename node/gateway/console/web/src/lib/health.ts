// How safe a file is, worked out from the chain's list of its fragments.

import type { Fragment, Segment } from '../chain/types';
import { plural } from './format';
import { DATA_FRAGMENTS } from './geometry';

export type Health = 'healthy' | 'moving' | 'awaited' | 'repairing' | 'unavailable';
export type Tone = 'good' | 'busy' | 'warn' | 'bad' | 'plain';

/** From the best to the worst. */
export const HEALTH: Record<Health, { label: string; tone: Tone }> = {
  healthy: { label: 'Available', tone: 'good' },
  moving: { label: 'Moving', tone: 'busy' },
  awaited: { label: 'Awaited', tone: 'plain' },
  repairing: { label: 'In repair', tone: 'warn' },
  unavailable: { label: 'Unavailable', tone: 'bad' },
};

export interface Verdict {
  tone: Tone;
  title: string;
  words: string;
}

/** Neighbouring segments of which a miner holds a fragment, all in the same health. */
export interface Run {
  first: number;
  length: number;
  health: Health;
}

export interface MinerRow {
  miner: string;
  fragments: number;
  worst: Health;
  runs: Run[];
}

export function healthOf({ avail, repair }: Fragment, inTransfer: boolean): Health {
  if (avail) return repair ? 'moving' : 'healthy';
  if (repair) return 'repairing';
  return inTransfer ? 'awaited' : 'unavailable';
}

/** How many more fragments a segment can lose. Below zero it cannot be read. */
export function spareOf({ fragmentList }: Segment): number {
  return fragmentList.filter(({ avail }) => avail).length - DATA_FRAGMENTS;
}

export function weakestSegment(segments: Segment[]): number {
  const spares = segments.map(spareOf);
  return spares.indexOf(Math.min(...spares));
}

export function verdictOf(segments: Segment[], inTransfer: boolean): Verdict {
  if (segments.length === 0) return { tone: 'good', title: 'Empty', words: 'This file has no bytes to lose.' };
  if (inTransfer) {
    return { tone: 'busy', title: 'In transfer', words: 'It can be read once every miner has reported its fragments.' };
  }
  const weakest = segments[weakestSegment(segments)];
  const [spare, total] = [spareOf(weakest), weakest.fragmentList.length];
  const subject = segments.length > 1 ? 'Its weakest segment' : 'It';
  const left = `${subject} has ${spare + DATA_FRAGMENTS} of its ${total} fragments`;
  if (spare < 0) {
    const words = `${left}, and needs ${DATA_FRAGMENTS}. It comes back if its miners do, or if it is uploaded again.`;
    return { tone: 'bad', title: 'Unreadable', words };
  }
  if (spare === 0) return { tone: 'bad', title: 'At risk', words: `It cannot take another loss. ${left}.` };
  const margin = `It can take ${plural(spare, 'more loss', 'more losses')}.`;
  return spare + DATA_FRAGMENTS < total
    ? { tone: 'warn', title: 'Degraded', words: `${margin} ${left}.` }
    : {
        tone: 'good',
        title: 'Healthy',
        words: `${margin} Any ${DATA_FRAGMENTS} of a segment’s ${total} fragments rebuild it.`,
      };
}

/** A row for each miner, those in trouble first. Runs keep the drawing small however many segments there are. */
export function rowsByMiner(segments: Segment[], inTransfer: boolean): MinerRow[] {
  const order = Object.keys(HEALTH);
  const rows = new Map<string, MinerRow>();
  segments.forEach(({ fragmentList }, index) => {
    for (const fragment of fragmentList) {
      const health = healthOf(fragment, inTransfer);
      const row = rows.get(fragment.miner) ?? { miner: fragment.miner, fragments: 0, worst: health, runs: [] };
      rows.set(row.miner, row);
      row.fragments++;
      if (order.indexOf(health) > order.indexOf(row.worst)) row.worst = health;
      const last = row.runs.at(-1);
      if (last?.health === health && last.first + last.length === index) last.length++;
      else row.runs.push({ first: index, length: 1, health });
    }
  });
  return [...rows.values()].sort((a, b) => order.indexOf(b.worst) - order.indexOf(a.worst));
}
