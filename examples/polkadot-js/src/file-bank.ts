// The file bank's call, events and runtime API. Their encodings all come from the chain's metadata.

import type { ApiPromise } from '@polkadot/api';
import type { Option, Struct } from '@polkadot/types';
import type { Event, Hash } from '@polkadot/types/interfaces';
import type { IKeyringPair } from '@polkadot/types/types';
import { eventsSince, type Receipt, submit } from './chain.js';
import type { Hex, Prepared } from './holdfast.js';

/** A `FileInfo` as JSON. Names are UTF-8, in hex. */
export interface FileInfo {
  completion: number | null;
  stat: 'Transfer' | 'Calculate' | 'Active';
  encoding: number;
  segmentList: { hash: Hex; fragmentList: { hash: Hex; avail: boolean; miner: string }[] }[];
  owner: { user: string; fileName: Hex; bucketName: Hex }[];
  ownerCount: number;
}

export interface Declared extends Receipt {
  dealHash: Hex;
}

/** Declares a file. An `own` copy shares nothing with others. The chain accepts only the signer as `user`. */
export async function declare(
  api: ApiPromise,
  { fileHash, dealInfo, userBrief }: Prepared,
  signer: IKeyringPair,
  { own = false, user = signer.address } = {},
): Promise<Declared> {
  const call = api.tx.fileBank[own ? 'declareOwn' : 'uploadDeclaration'](fileHash, dealInfo, { ...userBrief, user });
  const receipt = await submit(api, call, signer);
  const declared = receipt.events.find(({ event }) => api.events.fileBank.FileDeclared.is(event));
  const dealHash = declared && dealHashOf(declared.event);
  if (!dealHash) throw new Error('the declaration raised no FileDeclared');
  return { ...receipt, dealHash };
}

/** The file as it was after block `at`, or after the last finalized block. */
export async function fileInfo(
  api: ApiPromise,
  fileHash: Prepared['fileHash'],
  dealHash: Hex,
  at?: Hash,
): Promise<FileInfo | null> {
  const block = await api.at(at ?? (await api.rpc.chain.getFinalizedHead()));
  const info = await block.call.fileBankApi.fileInfo<Option<Struct>>(fileHash, dealHash);
  return info.toJSON() as FileInfo | null;
}

/** Reports each of a deal's events up to `FileActive`. Rejects if the deal ends in another way. */
export async function followToActive(
  api: ApiPromise,
  declared: Declared,
  report: (event: Event) => void,
  signal: AbortSignal,
): Promise<void> {
  for await (const { event } of eventsSince(api, declared, signal)) {
    if (dealHashOf(event) !== declared.dealHash) continue;
    report(event);
    if (event.method === 'FileActive') return;
    if (event.method === 'DealFailed' || event.method === 'DealCancelled') {
      throw new Error(`the file was not stored: ${event.method}`);
    }
  }
}

export function dealHashOf({ section, data }: Event): Hex | undefined {
  const index = data.names?.indexOf('dealHash') ?? -1;
  return section === 'fileBank' && index >= 0 ? data[index].toHex() : undefined;
}
