// One copy of a file, with all that its page shows.

import { decodeNames, type Names, type RawNames } from '../lib/names';
import type { Hex, PieceId } from '../lib/piece';
import { type Proven, provenSince } from '../lib/proven';
import type { FileRoute } from '../lib/routes';
import type { Chain } from './connection';
import { type Audit, type FileInfo, type FileState, json, jsonEach } from './types';

const BEST_FIRST: FileState[] = ['Active', 'Calculate', 'Transfer'];

export interface FileView {
  piece: PieceId;
  copy: Hex;
  otherCopies: [Hex, FileState][];
  info: FileInfo;
  names: Names | null;
  /** Whether the signed-in account owns it. */
  isMine: boolean;
  proven: Proven | null;
}

/** Null if the chain has no such file. */
export async function readFile(chain: Chain, route: FileRoute, me: string | null): Promise<FileView | null> {
  const { piece } = route;
  const [copies, mine, theirs] = await Promise.all([
    json<[Hex, FileState][]>(chain.at.call.fileBankApi.fileCopies(piece, null)),
    ownedCopies(chain, me, piece),
    ownedCopies(chain, route.owner, piece),
  ]);
  const owned = [...theirs, ...mine];
  copies.sort(([, a], [, b]) => BEST_FIRST.indexOf(a) - BEST_FIRST.indexOf(b));
  const copy = copies.find(([hash]) => hash === route.copy)?.[0] ?? owned.at(0)?.dealHash ?? copies.at(0)?.[0];
  const info = copy && (await json<FileInfo | null>(chain.at.call.fileBankApi.fileInfo(piece, copy)));
  if (!copy || !info) return null;

  const names = owned.find(({ dealHash }) => dealHash === copy) ?? info.owner.at(0);
  return {
    piece,
    copy,
    otherCopies: copies.filter(([hash]) => hash !== copy),
    info,
    names: names ? decodeNames(names) : null,
    isMine: mine.some(({ dealHash }) => dealHash === copy),
    // The page is of use without it.
    proven: await readProven(chain, info).catch(() => null),
  };
}

export async function ownedCopies(
  { at }: Chain,
  user: string | null,
  piece: PieceId,
): Promise<(RawNames & { dealHash: Hex })[]> {
  return user ? json(at.call.fileBankApi.ownedCopies(user, piece)) : [];
}

async function readProven({ at }: Chain, { stat, completion, segmentList }: FileInfo): Promise<Proven | null> {
  if (stat !== 'Active' || completion === null || segmentList.length === 0) return null;
  const fragments = segmentList.flatMap(({ fragmentList }) => fragmentList);
  const miners = [...new Set(fragments.map(({ miner }) => miner))];
  const failing = new Set(fragments.filter(({ avail }) => !avail).map(({ miner }) => miner));
  const [sets, { calculateBlocks }, { periodBlocks }] = await Promise.all([
    jsonEach<number | null>(at.query.fileBank.bankSets.multi(miners)),
    json<{ calculateBlocks: number }>(at.query.fileBank.chainRules()),
    json<{ periodBlocks: number }>(at.query.audit.chainRules()),
  ]);
  // A terminated miner has no set.
  const ids = sets.filter((set) => set !== null);
  const audits = ids.length > 0 ? await jsonEach<Audit | null>(at.query.audit.audits.multi(ids)) : [];
  const current = sets.map((set, index) =>
    set === null || failing.has(miners[index]) ? null : audits[ids.indexOf(set)],
  );
  return provenSince(current, completion + calculateBlocks, periodBlocks);
}
