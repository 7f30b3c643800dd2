// The work that is open on the network.

import type { Chain } from './connection';
import { type Deal, json, type Order } from './types';

/** How many deals and how many repairs are listed. */
export const LISTED = 10;

export interface OpenWork {
  deals: Keyed<Deal>[];
  repairs: Keyed<Order>[];
}

type Keyed<T> = T & { key: `0x${string}` };

export async function readOpenWork(chain: Chain): Promise<OpenWork> {
  const [deals, repairs] = await Promise.all([firstOf<Deal>(chain, 'deals'), firstOf<Order>(chain, 'orders')]);
  return { deals, repairs };
}

export function readMinerCount({ at }: Chain): Promise<number> {
  return json<number>(at.query.miners.counterForRoster());
}

async function firstOf<T>({ at }: Chain, map: 'deals' | 'orders'): Promise<Keyed<T>[]> {
  const entries = await at.query.fileBank[map].entriesPaged({ args: [], pageSize: LISTED });
  return entries.map(([key, value]) => ({ ...(value.toJSON() as T), key: key.args[0].toHex() }));
}
