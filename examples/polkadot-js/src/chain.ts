// Connecting, submitting and reading blocks: nothing here is particular to Holdfast.

import { setTimeout as sleep } from 'node:timers/promises';
import { ApiPromise, WsProvider } from '@polkadot/api';
import type { AddressOrPair, SubmittableExtrinsic } from '@polkadot/api/types';
import type { Vec } from '@polkadot/types';
import type { DispatchError, EventRecord, Hash } from '@polkadot/types/interfaces';

const POLL_MS = 250;

/** Where a transaction was finalized, and the events that it raised. */
export interface Receipt {
  blockHash: Hash;
  events: EventRecord[];
}

export async function connect(rpc: string): Promise<ApiPromise> {
  const provider = new WsProvider(rpc);
  try {
    return await ApiPromise.create({ provider, throwOnConnect: true, noInitWarn: true });
  } catch (cause) {
    // Left alone, the provider retries for ever.
    await provider.disconnect();
    throw new Error(`cannot connect to a node at ${rpc}`, { cause });
  }
}

/** Resolves once the transaction is final. If it failed, the error's message is `pallet.ErrorName`. */
export function submit(api: ApiPromise, call: SubmittableExtrinsic<'promise'>, signer: AddressOrPair): Promise<Receipt> {
  return new Promise((resolve, reject) => {
    const onDisconnect = () => reject(new Error('lost the connection to the node'));
    api.once('disconnected', onDisconnect);

    // Nonce -1 asks the pool, which also counts the signer's pending transactions.
    const subscription = call.signAndSend(signer, { nonce: -1 }, ({ status, events, dispatchError, isError }) => {
      if (!isError && !status.isFinalized) return;
      api.off('disconnected', onDisconnect);
      subscription.then((unsubscribe) => unsubscribe(), reject);

      if (isError) reject(new Error(`the transaction was not finalized: ${status.type}`));
      else if (dispatchError) reject(new Error(errorName(api, dispatchError)));
      else resolve({ blockHash: status.asFinalized, events });
    });
    subscription.catch(reject);
  });
}

function errorName(api: ApiPromise, error: DispatchError): string {
  if (!error.isModule) return error.toString();
  const { section, name } = api.registry.findMetaError(error.asModule);
  return `${section}.${name}`;
}

/**
 * Every finalized event from a transaction's first one on. Blocks are read by number, because
 * finality can jump several at once and a subscription then reports only the last.
 */
export async function* eventsSince(api: ApiPromise, receipt: Receipt, signal: AbortSignal): AsyncGenerator<EventRecord> {
  const records = await eventsAt(api, receipt.blockHash);
  yield* records.slice(records.findIndex(({ phase }) => phase.eq(receipt.events[0].phase)));

  for (let next = (await numberOf(api, receipt.blockHash)) + 1; ; next++) {
    while ((await numberOf(api, await api.rpc.chain.getFinalizedHead())) < next) {
      await sleep(POLL_MS, undefined, { signal });
    }
    yield* await eventsAt(api, await api.rpc.chain.getBlockHash(next));
  }
}

async function eventsAt(api: ApiPromise, blockHash: Hash): Promise<EventRecord[]> {
  const block = await api.at(blockHash);
  return [...(await block.query.system.events<Vec<EventRecord>>())];
}

async function numberOf(api: ApiPromise, blockHash: Hash): Promise<number> {
  return (await api.rpc.chain.getHeader(blockHash)).number.toNumber();
}
