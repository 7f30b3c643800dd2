// Stores one file in a new data set at a miner, and reads it back.

import { readFile } from 'node:fs/promises';
import { resolve } from 'node:path';
import { createPieceUrlPDP, download } from '@filoz/synapse-core/piece';
import { createDataSetAndAddPieces, uploadPieceStreaming, waitForCreateDataSetAddPieces } from '@filoz/synapse-core/sp';
import { sendToken } from './token.js';
import { offlineWallet } from './wallet.js';

async function store(serviceURL: string, data: Buffer): Promise<void> {
  const { pieceCid, size } = await uploadPieceStreaming({ serviceURL, data });
  const cid = pieceCid.toString();
  console.log(`Uploaded ${size} bytes as ${cid}`);

  const wallet = offlineWallet();
  const payee = wallet.account.address;
  const { statusUrl } = await createDataSetAndAddPieces(wallet, { serviceURL, payee, pieces: [{ pieceCid }] });
  const { dataSetId, piecesIds } = await waitForCreateDataSetAddPieces({ statusUrl });
  console.log(`Added as piece ${piecesIds[0]} of data set ${dataSetId}`);

  const url = createPieceUrlPDP({ serviceURL, cid });
  if (!data.equals(await download({ url }))) throw new Error(`${url} has other bytes than the file`);
  console.log(`Downloaded the same bytes from ${url}`);
}

if (process.argv.length !== 4 || !URL.canParse(process.argv[2])) {
  console.error('usage: npm start -- MINER_URL FILE');
  process.exit(2);
}

const [miner, file] = process.argv.slice(2);
if (process.env.HOLDFAST_PDP_TOKEN) sendToken(process.env.HOLDFAST_PDP_TOKEN, miner);

try {
  // npm runs scripts in the package's folder, and keeps the caller's in INIT_CWD.
  await store(miner, await readFile(resolve(process.env.INIT_CWD ?? '.', file)));
} catch (error) {
  console.error(`error: ${error instanceof Error ? error.message : String(error)}`);
  process.exitCode = 1;
}
