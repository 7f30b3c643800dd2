// Synapse's ways to put pieces in a data set, and to take one out.

import * as sp from '@filoz/synapse-core/sp';
import { offlineWallet } from '../../src/wallet.js';
import type { Piece } from './pieces.js';
import { POLL_MS } from './until.js';

type Metadata = Record<string, string>;

/** A piece's place in a data set. */
export interface Entry {
  dataSetId: bigint;
  pieceId: bigint;
}

const wallet = offlineWallet();
const payee = wallet.account.address;
const clientDataSetId = 7n;

export async function createThenAdd(serviceURL: string, piece: Piece, metadata: Metadata): Promise<Entry> {
  const creation = await sp.createDataSet(wallet, { serviceURL, payee, clientDataSetId, metadata, cdn: false });
  const { dataSetId } = await sp.waitForCreateDataSet({ ...creation, pollInterval: POLL_MS });
  return add(serviceURL, piece, dataSetId);
}

export async function createAndAdd(serviceURL: string, piece: Piece, metadata: Metadata): Promise<Entry> {
  await upload(serviceURL, piece);
  const { statusUrl } = await sp.createDataSetAndAddPieces(wallet, { serviceURL, payee, metadata, pieces: [piece] });
  const { dataSetId, piecesIds } = await sp.waitForCreateDataSetAddPieces({ statusUrl });
  return { dataSetId, pieceId: piecesIds[0] };
}

export async function add(serviceURL: string, piece: Piece, dataSetId: bigint): Promise<Entry> {
  await upload(serviceURL, piece);
  const addition = await sp.addPieces(wallet, { serviceURL, dataSetId, clientDataSetId, pieces: [piece] });
  const { confirmedPieceIds } = await sp.waitForAddPieces({ ...addition, pollInterval: POLL_MS });
  return { dataSetId, pieceId: confirmedPieceIds[0] };
}

export async function scheduleRemoval(serviceURL: string, entry: Entry): Promise<void> {
  await sp.schedulePieceDeletion(wallet, { serviceURL, clientDataSetId, ...entry });
}

function upload(serviceURL: string, { data, pieceCid }: Piece): Promise<void> {
  return sp.uploadPiece({ serviceURL, data, pieceCid });
}
