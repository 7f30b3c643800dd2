// Test pieces, and moving them to and from a miner with Synapse.

import assert from 'node:assert/strict';
import { calculate, createPieceUrlPDP, downloadAndValidate, type PieceCID } from '@filoz/synapse-core/piece';
import { uploadPiece } from '@filoz/synapse-core/sp';
import { seededBytes } from './shared.js';

export interface Piece {
  data: Buffer;
  pieceCid: PieceCID;
  cid: string;
}

export function pieceOf(data: Buffer): Piece {
  const pieceCid = calculate(data);
  return { data, pieceCid, cid: pieceCid.toString() };
}

export function newPiece(seed: string, size = 5_000): Piece {
  return pieceOf(seededBytes(seed, size));
}

export async function uploaded(serviceURL: string, seed: string, size?: number): Promise<Piece> {
  const piece = newPiece(seed, size);
  await uploadPiece({ serviceURL, data: piece.data, pieceCid: piece.pieceCid });
  return piece;
}

export async function assertServes(serviceURL: string, { cid, data }: Piece): Promise<void> {
  const bytes = await downloadAndValidate({ url: createPieceUrlPDP({ serviceURL, cid }), expectedPieceCid: cid });
  assert.ok(data.equals(bytes), `${cid} came back with other bytes`);
}
