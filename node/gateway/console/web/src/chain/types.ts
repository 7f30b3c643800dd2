// The chain's structures, as polkadot-js turns them into JSON.

import type { Codec } from '@polkadot/types/types';
import type { RawNames } from '../lib/names';
import type { Hex, PieceId } from '../lib/piece';

/** A number if it is small and hex otherwise. `BigInt` and `Number` read both. */
export type Amount = number | Hex;
export type FileState = 'Transfer' | 'Calculate' | 'Active';

export async function json<T>(answer: Promise<Codec>): Promise<T> {
  return (await answer).toJSON() as T;
}

export async function jsonEach<T>(answer: Promise<Codec[]>): Promise<T[]> {
  return (await answer).map((codec) => codec.toJSON() as T);
}

/** What `uploadDeclaration` says about a file's bytes. */
export interface Declaration {
  fileHash: PieceId;
  dealInfo: { hash: Hex; fragmentList: Hex[] }[];
}

export interface Repair {
  assignee: string | null;
  failures: number;
  due: number;
}

export interface Fragment {
  avail: boolean;
  miner: string;
  repair: Repair | null;
}

export interface Segment {
  fragmentList: Fragment[];
}

export interface FileInfo {
  completion: number | null;
  stat: FileState;
  segmentList: Segment[];
  owner: (RawNames & { user: string })[];
  ownerCount: number;
}

export interface FileRecord {
  state: FileState;
  chargedBytes: number;
}

export interface Deal {
  fileHash: PieceId;
  assignments: { miner: string; reported: boolean }[];
  reassignments: number;
  due: number;
}

export interface Order {
  fragment: PieceId;
  progress: Repair;
}

export interface Space {
  totalBytes: Amount;
  usedBytes: Amount;
  lockedBytes: Amount;
  noticeAt: number;
  expiresAt: number;
  releasedAt: number;
}

export interface MinerInfo {
  state: 'Active' | 'Suspended' | 'Terminated';
  collateral: Amount;
  capacityBytes: Amount;
  usedBytes: Amount;
  lockedBytes: Amount;
  provenPeriods: number;
  faults: number;
  earned: Amount;
  failingSets: number;
  exitBy: number | null;
}

export interface DataSetInfo {
  /** Null for a miner's bank set. */
  recordKeeper: Hex | null;
  pieces: number;
  bytes: Amount;
  deleting: boolean;
}

export interface Audit {
  period: { start: number; leaves: Amount; proven: boolean } | null;
  due: number;
  restedSince: number;
  faultsInARow: number;
}

/** Rows, and what to ask for to get the next of them. */
export interface Page<Row, Cursor> {
  rows: Row[];
  next: Cursor | null;
}
