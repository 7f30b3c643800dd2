// Signs a call, submits it, and finds it in the final blocks.

import type { SubmittableExtrinsic } from '@polkadot/api/types';
import type { Vec } from '@polkadot/types';
import type { DispatchError, EventRecord } from '@polkadot/types/interfaces';
import { type Account, sign } from '../accounts/account';
import { messageOf, sleep } from '../lib/async';
import type { Hex } from '../lib/piece';
import { type Chain, nextChain, numberOf } from './connection';
import { refusalOf } from './refusals';
import { rpc, RpcError } from './rpc';

export type Call = SubmittableExtrinsic<'promise'>;
export type Phase = 'signing' | 'confirming';

/** Long enough to find the wallet's window and type a password. */
const LIFETIME_MS = 5 * 60_000;
const RETRY_MS = 2_000;
const MAX_NODE_REFUSALS = 5;

/** How long a signed transaction stays valid. The chain takes only powers of two. */
export function lifetimeBlocks({ blockMs }: Chain): number {
  return 2 ** Math.ceil(Math.log2(Math.max(4, LIFETIME_MS / blockMs)));
}

/** Resolves once the call has succeeded in a final block. `cancel` has an effect only until it is signed. */
export async function transact(
  account: Account,
  build: (chain: Chain) => Call,
  onPhase: (phase: Phase) => void,
  cancel: AbortSignal,
): Promise<void> {
  let chain = await nextChain();
  const call = build(chain);
  const lifetime = lifetimeBlocks(chain);
  onPhase('signing');
  await Promise.race([sign(account, call, lifetime), rejectOn(cancel)]);

  onPhase('confirming');
  const signed = call.toHex();
  const best = await patiently(() => numberOf());
  // The node would call it a bad signature.
  if (best >= chain.final + lifetime) throw new Error('The signature came too late. Nothing was sent, so sign again.');
  chain = await nextChain();
  const lastChance = best + lifetime;
  let isPooled = await submit(signed);
  for (let number = chain.final + 1; number <= lastChance; number++) {
    while (chain.final < number) {
      chain = await nextChain(chain);
      // A refusal now may only mean that the first try did arrive.
      isPooled ||= await submit(signed).catch(() => true);
    }
    const events = await patiently(() => eventsOf(chain, number, signed));
    if (!events) continue;
    const failure = events.find(({ event }) => event.section === 'system' && event.method === 'ExtrinsicFailed');
    if (failure) throw refusalOf(failure.event.data[0] as DispatchError);
    return;
  }
  throw new Error('The transaction expired before any block took it. Nothing was paid.');
}

function rejectOn(cancel: AbortSignal): Promise<never> {
  return new Promise((_, reject) => {
    const fail = (): void => reject(new Error('Signing was cancelled. Nothing was sent.'));
    if (cancel.aborted) fail();
    else cancel.addEventListener('abort', fail);
  });
}

/** False if it is not known whether the node got it. */
async function submit(signed: Hex): Promise<boolean> {
  try {
    await rpc('author_submitExtrinsic', signed);
    return true;
  } catch (error) {
    if (!(error instanceof RpcError)) return false;
    const lacksFunds = /inability to pay/i.test(error.message);
    const cause = lacksFunds ? 'This account lacks the funds for the fee.' : `The node refused it. ${error.message}.`;
    throw new Error(cause, { cause: error });
  }
}

/** The transaction's events, if this final block has it. */
async function eventsOf({ api }: Chain, number: number, signed: Hex): Promise<EventRecord[] | null> {
  const hash = await rpc<Hex>('chain_getBlockHash', number);
  const found = await rpc<{ block: { extrinsics: Hex[] } } | null>('chain_getBlock', hash);
  if (!found) throw new RpcError(0, `It does not have block ${number}`);
  const index = found.block.extrinsics.indexOf(signed);
  if (index < 0) return null;
  const events = await (await api.at(hash)).query.system.events<Vec<EventRecord>>();
  return events.filter(({ phase }) => phase.isApplyExtrinsic && phase.asApplyExtrinsic.eq(index));
}

/** Outlasts a lost connection. A node that keeps refusing has pruned the block, and will not relent. */
async function patiently<T>(read: () => Promise<T>): Promise<T> {
  for (let refusals = 0; ; await sleep(RETRY_MS)) {
    try {
      return await read();
    } catch (error) {
      if (error instanceof RpcError && ++refusals >= MAX_NODE_REFUSALS) {
        const advice = 'Look at the account’s files before you try again.';
        throw new Error(`The node cannot say how the transaction ended (${messageOf(error)}). ${advice}`, {
          cause: error,
        });
      }
    }
  }
}
