// An account's space, and the price of more.

import type { Result, Tuple } from '@polkadot/types';
import type { DispatchError } from '@polkadot/types/interfaces';
import type { Chain } from './connection';
import { readFee, readSpendable } from './funds';
import { refusalOf } from './refusals';
import { type Call, lifetimeBlocks } from './transact';
import { type Amount, json, type Space } from './types';

export type PurchaseKind = 'buy' | 'expand' | 'renew';

/** Expanding ignores `days`, and renewing `gib`. */
export interface Purchase {
  kind: PurchaseKind;
  gib: number;
  days: number;
}

/** `price` is the most that is paid. */
export type Quote = { refusal: string } | { after: Space; price: bigint; fee: bigint; spendable: bigint };

export function readSpace({ at }: Chain, user: string): Promise<Space | null> {
  return json(at.call.spaceApi.space(user));
}

export function freeBytes({ totalBytes, usedBytes, lockedBytes }: Space): number {
  return Math.max(0, Number(totalBytes) - Number(usedBytes) - Number(lockedBytes));
}

export async function readQuote(chain: Chain, user: string, purchase: Purchase): Promise<Quote> {
  const { kind, gib, days } = purchase;
  const terms = { buy: { gib, days }, expand: { gib }, renew: { days } }[kind];
  const quote = await chain.at.call.spaceApi.quote<Result<Tuple, DispatchError>>(user, { [kind]: terms });
  if (quote.isErr) return { refusal: refusalOf(quote.asErr).message };

  const [after, amount] = quote.asOk.toJSON() as unknown as [Space, Amount];
  const price = BigInt(amount) + (kind === 'renew' ? await riseOfRenewal(chain, user) : 0n);
  const [fee, spendable] = await Promise.all([
    readFee(purchaseCall(chain, purchase, price), user),
    readSpendable(chain, user),
  ]);
  return { after, price, fee, spendable };
}

/** A renewal pays for the grace period that was used, so past the expiry it costs more with each block. */
async function riseOfRenewal(chain: Chain, user: string): Promise<bigint> {
  const [space, price, day] = await Promise.all([
    readSpace(chain, user),
    json<Amount>(chain.at.query.space.pricePerGibDay()),
    json<number>(chain.at.query.space.blocksPerDay()),
  ]);
  const latest = chain.best + lifetimeBlocks(chain);
  if (!space || latest <= space.expiresAt) return 0n;
  const blocks = latest - Math.max(space.expiresAt, chain.final);
  return (BigInt(price) * (BigInt(space.totalBytes) >> 30n) * BigInt(blocks)) / BigInt(day) + 1n;
}

export function purchaseCall({ api }: Chain, { kind, gib, days }: Purchase, maxPrice: bigint): Call {
  if (kind === 'buy') return api.tx.space.buySpace(gib, days, maxPrice);
  return kind === 'expand' ? api.tx.space.expandSpace(gib, maxPrice) : api.tx.space.renewSpace(days, maxPrice);
}
