// What the gateway remembers of past blocks. Times are Unix milliseconds.

import { request } from './http';

export interface Point {
  block: number;
  time: number;
  capacityBytes: number;
  usedBytes: number;
  files: number;
  proofs: number;
  faults: number;
}

export interface History {
  stepBlocks: number;
  files: number;
  deals: number;
  repairs: number;
  points: Point[];
}

export interface PastPeriod {
  set: number;
  /** Its first block. */
  period: number;
  /** The block of its proof or its fault. */
  block: number;
  time: number;
  proven: boolean;
}

export function readHistory(): Promise<History> {
  return request<History>('history');
}

export async function readPeriods(miner: string): Promise<PastPeriod[]> {
  return (await request<{ periods: PastPeriod[] }>(`history/miners/${miner}`)).periods;
}
