// An account's files, a page at a time.

import { decodeNames, type Names, type RawNames } from '../lib/names';
import type { Hex, PieceId } from '../lib/piece';
import type { Chain } from './connection';
import { type FileRecord, jsonEach, type Page } from './types';

export const FILES_PER_PAGE = 25;

export interface OwnedFile extends FileRecord {
  piece: PieceId;
  copy: Hex;
  names: Names;
}

/** From storage and not from `userFiles`, whose pages are ten times as long as what is shown. */
export async function readOwned({ at }: Chain, user: string, startKey?: string): Promise<Page<OwnedFile, string>> {
  // One more than is shown tells whether there is a next page.
  const entries = await at.query.fileBank.userFiles.entriesPaged({
    args: [user],
    pageSize: FILES_PER_PAGE + 1,
    startKey,
  });
  const shown = entries.slice(0, FILES_PER_PAGE);
  if (shown.length === 0) return { rows: [], next: null };

  const records = await jsonEach<FileRecord>(at.query.fileBank.files.multi(shown.map(([key]) => key.args.slice(1))));
  const rows = shown.map(([{ args }, names], index) => ({
    ...records[index],
    piece: args[1].toJSON() as unknown as PieceId,
    copy: args[2].toHex(),
    names: decodeNames(names.toJSON() as unknown as RawNames),
  }));
  return { rows, next: entries.length > shown.length ? shown[shown.length - 1][0].toHex() : null };
}
