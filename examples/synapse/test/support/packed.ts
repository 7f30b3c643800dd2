// A sample directory, packed into a piece.

import type { ImporterOptions } from 'ipfs-unixfs-importer';
import { type Dag, importFiles } from './dag.js';
import { type Files, readFiles, writeSampleDirectory } from './directory.js';
import { type Piece, pieceOf } from './pieces.js';

export interface Packed extends Piece {
  files: Files;
  dag: Dag;
}

export async function packSample(
  parent: string,
  name: string,
  toCar: (dag: Dag) => Promise<Buffer>,
  options?: ImporterOptions,
): Promise<Packed> {
  const files = readFiles(writeSampleDirectory(parent, name));
  const dag = await importFiles(files, options);
  return { ...pieceOf(await toCar(dag)), files, dag };
}
