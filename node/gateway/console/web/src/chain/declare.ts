// A file's declaration: its call, its cost and its progress.

import type { Result } from '@polkadot/types';
import type { DispatchError } from '@polkadot/types/interfaces';
import type { Codec } from '@polkadot/types/types';
import { decodeNames, DEFAULT_BUCKET, encodeName, nameBytes, type RawNames } from '../lib/names';
import type { Hex, PieceId } from '../lib/piece';
import type { Chain } from './connection';
import { ownedCopies } from './file';
import { readFee, readSpendable } from './funds';
import { type Refusal, refusalOf } from './refusals';
import { readSpace } from './space';
import type { Call } from './transact';
import { type Amount, type Deal, type Declaration, type FileState, json, type Space } from './types';

export interface Cost {
  deposit: bigint;
  fee: bigint;
  spendable: bigint;
  space: Space | null;
  isOwned: boolean;
  /** The name under which the user owns the same bytes, in this copy or another. */
  ownedAs: string | null;
  /** Why the chain would refuse the declaration now. */
  refusal: Refusal | null;
}

export interface Progress {
  state: FileState;
  /** In Transfer. */
  deal: Pick<Deal, 'assignments' | 'reassignments'> | null;
}

export function declarationCall({ api }: Chain, { fileHash, dealInfo }: Declaration, user: string, name: string): Call {
  return api.tx.fileBank.uploadDeclaration(fileHash, dealInfo, briefOf(user, name));
}

export async function readCost(
  chain: Chain,
  offer: Declaration & { dealHash: Hex },
  user: string,
  name: string,
): Promise<Cost> {
  const { fileBankApi } = chain.at.call;
  const [trial, deposit, fee, spendable, space, owned] = await Promise.all([
    fileBankApi.tryDeclaration<Result<Codec, DispatchError>>(offer.fileHash, offer.dealInfo, briefOf(user, name)),
    json<Amount>(fileBankApi.fileDeposit(nameBytes(name) + nameBytes(DEFAULT_BUCKET), offer.dealInfo)),
    readFee(declarationCall(chain, offer, user, name), user),
    readSpendable(chain, user),
    readSpace(chain, user),
    ownedCopies(chain, user, offer.fileHash),
  ]);
  const isOwned = owned.some(({ dealHash }) => dealHash === offer.dealHash);
  const refusal = trial.isErr ? refusalOf(trial.asErr) : null;
  const ownedAs = owned.map((names) => decodeNames(names).name).at(0) ?? null;
  return { deposit: isOwned ? 0n : BigInt(deposit), fee, spendable, space, isOwned, ownedAs, refusal };
}

/** Null once the user no longer owns the copy: its deal failed, or they withdrew. */
export async function readProgress(chain: Chain, piece: PieceId, copy: Hex, user: string): Promise<Progress | null> {
  const [progress, owned] = await Promise.all([
    json<{ transfer?: Progress['deal']; calculate?: null } | null>(chain.at.call.fileBankApi.fileProgress(piece, copy)),
    ownedCopies(chain, user, piece),
  ]);
  if (!progress || !owned.some(({ dealHash }) => dealHash === copy)) return null;
  if (progress.transfer) return { state: 'Transfer', deal: progress.transfer };
  return { state: 'calculate' in progress ? 'Calculate' : 'Active', deal: null };
}

function briefOf(user: string, name: string): RawNames & { user: string } {
  return { user, fileName: encodeName(name), bucketName: encodeName(DEFAULT_BUCKET) };
}
