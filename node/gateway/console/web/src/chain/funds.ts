// An account's money, and what a call would take of it.

import type { Chain } from './connection';
import type { Call } from './transact';
import { type Amount, json } from './types';

/** What the account can spend and still exist. */
export async function readSpendable({ at }: Chain, user: string): Promise<bigint> {
  const { data } = await json<{ data: { free: Amount } }>(at.query.system.account(user));
  const spendable = BigInt(data.free) - BigInt(at.consts.balances.existentialDeposit.toString());
  return spendable > 0n ? spendable : 0n;
}

/** The most that it can be: time that a call does not use is refunded. */
export async function readFee(call: Call, user: string): Promise<bigint> {
  return (await call.paymentInfo(user)).partialFee.toBigInt();
}
