// Miners and their data sets.

import type { Hex } from '../lib/piece';
import type { Chain } from './connection';
import { readMinerCount } from './network';
import { type Audit, type DataSetInfo, json, jsonEach, type MinerInfo, type Page } from './types';

const MINERS_PER_PAGE = 50;
const SETS_PER_PAGE = 10;

export type Miner = MinerInfo & { address: string };

export interface DataSet {
  id: number;
  /** Null once the set has ended. */
  info: DataSetInfo | null;
  audit: Audit | null;
}

export async function readMiners(chain: Chain, first: number): Promise<Page<Miner, number>> {
  const [rows, count] = await Promise.all([
    json<[string, MinerInfo][]>(chain.at.call.minersApi.miners(first)),
    readMinerCount(chain),
  ]);
  const next = first + MINERS_PER_PAGE;
  return {
    rows: rows.slice(0, MINERS_PER_PAGE).map(([address, info]) => ({ ...info, address })),
    next: next < count ? next : null,
  };
}

export function readMiner({ at }: Chain, address: string): Promise<[MinerInfo, { addresses: Hex[] }] | null> {
  return json(at.call.minersApi.miner(address));
}

/** A page of a miner's sets, its bank set first. */
export async function readSetsOf(chain: Chain, address: string, after: number | null): Promise<Page<DataSet, number>> {
  const all = await json<{ set: number }[]>(chain.at.call.auditApi.proving(address, after));
  const ids = all.slice(0, SETS_PER_PAGE).map(({ set }) => set);
  return { rows: await readSets(chain, ids), next: all.length > ids.length ? ids[ids.length - 1] : null };
}

export async function readSets({ at }: Chain, ids: number[]): Promise<DataSet[]> {
  if (ids.length === 0) return [];
  const [sets, audits] = await Promise.all([
    jsonEach<{ info: DataSetInfo } | null>(at.query.fileBank.dataSets.multi(ids)),
    jsonEach<Audit | null>(at.query.audit.audits.multi(ids)),
  ]);
  return ids.map((id, index) => ({ id, info: sets[index]?.info ?? null, audit: audits[index] }));
}
