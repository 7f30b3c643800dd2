// The example, and the unchanged Synapse library, against a real network.

import assert from 'node:assert/strict';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { after, before, describe, it } from 'node:test';
import { setTimeout as delay } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { createPieceUrlPDP } from '@filoz/synapse-core/piece';
import * as sp from '@filoz/synapse-core/sp';
import { sendToken } from '../src/token.js';
import { offlineWallet } from '../src/wallet.js';
import { assertServes, newPiece, type Piece, uploaded } from './support/pieces.js';
import { type DevNetwork, run, startDevNetwork } from './support/shared.js';

const MAIN = fileURLToPath(new URL('../src/main.ts', import.meta.url));
const TX_HASH = /^0x[0-9a-f]{64}$/;
const POLL_MS = 250;

const wallet = offlineWallet();
const payee = wallet.account.address;
const clientDataSetId = 7n;

describe('on a development network', { timeout: 600_000 }, () => {
  const dir = mkdtempSync(join(tmpdir(), 'holdfast-synapse-'));
  let network: DevNetwork;
  let serviceURL: string;
  let otherMiner: string;

  before(async () => {
    network = await startDevNetwork('--miners', '2');
    [serviceURL, otherMiner] = network.miners.map(({ http }) => http);
  });

  // The network is unset if `before` failed.
  after(async () => {
    rmSync(dir, { recursive: true });
    await network?.stop();
  });

  function runExample({ cid, data }: Piece, token: string) {
    const file = join(dir, cid);
    writeFileSync(file, data);
    const env = { ...process.env, HOLDFAST_PDP_TOKEN: token };
    return run(process.execPath, ['--import', 'tsx', MAIN, serviceURL, file], { env, timeout: 120_000 });
  }

  async function rowsOf(dataSetId: bigint): Promise<[bigint, string][]> {
    const { pieces } = await sp.getDataSet({ serviceURL, dataSetId });
    return pieces.map(({ pieceId, pieceCid }) => [pieceId, pieceCid.toString()]);
  }

  async function newSetWith(pieces: Piece[]) {
    const { txHash, statusUrl } = await sp.createDataSetAndAddPieces(wallet, { serviceURL, payee, pieces });
    return { txHash, ...(await sp.waitForCreateDataSetAddPieces({ statusUrl })) };
  }

  function pull({ pieceCid }: Piece, from: Piece) {
    const pieces = [{ pieceCid, sourceUrl: createPieceUrlPDP({ serviceURL: otherMiner, cid: from.cid }) }];
    return sp.waitForPullPieces(wallet, { serviceURL, payee, pieces, pollInterval: POLL_MS });
  }

  describe('without a token', () => {
    it("an upload fails with the miner's reason", async () => {
      await assert.rejects(uploaded(serviceURL, 'refused'), { name: 'PostPieceError', message: /missing auth/i });
    });

    it('the example prints that reason, and exits with 1', async () => {
      await assert.rejects(runExample(newPiece('refused'), ''), { code: 1, stderr: /^error: .*missing auth/is });
    });
  });

  // Synapse gives a ping only 5 s, for which the tests below can keep this process busy.
  it('pings with a token', async (test) => {
    test.after(sendToken(network.tokens.pdp, serviceURL, otherMiner));
    assert.equal(await (await sp.ping(serviceURL)).text(), 'curio-pdp');
  });

  // These mostly wait for blocks, and each has its own pieces and sets.
  describe('with a token', { concurrency: true }, () => {
    let stopSending: () => void;
    before(() => void (stopSending = sendToken(network.tokens.pdp, serviceURL, otherMiner)));
    after(() => stopSending());

    it('the example stores a file in a data set', async () => {
      const piece = newPiece('example', 200_000);
      const { stdout } = await runExample(piece, network.tokens.pdp);
      assert.match(stdout, new RegExp(`^Uploaded 200000 bytes as ${piece.cid}\n.*\nDownloaded the same bytes`));
      const [, pieceId, dataSetId] = /piece (\d+) of data set (\d+)/.exec(stdout) ?? assert.fail(stdout);
      assert.deepEqual(await rowsOf(BigInt(dataSetId)), [[BigInt(pieceId), piece.cid]]);
    });

    for (const size of [127, 65_025]) {
      it(`finds and downloads ${size} bytes after a classic upload, and not before`, async () => {
        const piece = newPiece('classic', size);
        const search = { serviceURL, pieceCid: piece.pieceCid };
        await assert.rejects(sp.findPiece(search), { name: 'FindPieceError', message: /not found/ });
        await assert.rejects(assertServes(serviceURL, piece), { name: 'DownloadPieceError' });

        await sp.uploadPiece({ ...search, data: piece.data });
        assert.equal((await sp.findPiece(search)).toString(), piece.cid);
        await assertServes(serviceURL, piece);
      });
    }

    it('takes the same upload twice', async () => {
      await uploaded(serviceURL, 'twice');
      await assertServes(serviceURL, await uploaded(serviceURL, 'twice'));
    });

    it('streams an upload of unknown length', async () => {
      const piece = newPiece('streamed', 600_001);
      const data = new Blob([piece.data.subarray(0, 1_000), piece.data.subarray(1_000)]).stream();
      const { pieceCid, size } = await sp.uploadPieceStreaming({ serviceURL, data });
      assert.deepEqual([pieceCid.toString(), size], [piece.cid, piece.data.length]);
      assert.equal((await sp.findPiece({ serviceURL, pieceCid })).toString(), piece.cid);
      await assertServes(serviceURL, piece);
    });

    it('creates a data set, then adds pieces, one of them twice', async () => {
      const creation = await sp.createDataSet(wallet, { serviceURL, payee, clientDataSetId, cdn: false });
      const { dataSetId, createMessageHash } = await sp.waitForCreateDataSet({ ...creation, pollInterval: POLL_MS });
      assert.match(creation.txHash, TX_HASH);
      assert.equal(createMessageHash, creation.txHash);
      const empty = await sp.getDataSet({ serviceURL, dataSetId });
      assert.deepEqual(empty, { id: dataSetId, nextChallengeEpoch: 0, pieces: [] });

      const repeated = await uploaded(serviceURL, 'repeated');
      const pieces = [repeated, await uploaded(serviceURL, 'single', 300), repeated];
      const addition = await sp.addPieces(wallet, { serviceURL, dataSetId, clientDataSetId, pieces });
      const added = await sp.waitForAddPieces({ ...addition, pollInterval: POLL_MS });
      assert.deepEqual([added.txHash, added.dataSetId, added.pieceCount], [addition.txHash, dataSetId, 2]);
      assert.equal(new Set(added.confirmedPieceIds).size, 3);
      const rows = pieces.map(({ cid }, index) => [added.confirmedPieceIds[index], cid]);
      assert.deepEqual(await rowsOf(dataSetId), rows);
      assert.ok((await sp.getDataSet({ serviceURL, dataSetId })).nextChallengeEpoch > 0);
    });

    it('creates a data set and adds to it in one transaction', async () => {
      const piece = await uploaded(serviceURL, 'at once');
      const { txHash, hash, dataSetId, piecesIds } = await newSetWith([piece]);
      assert.equal(hash, txHash);
      assert.deepEqual(await rowsOf(dataSetId), [[piecesIds[0], piece.cid]]);
    });

    it('deletes one of two entries of a piece, and still serves the piece', async ({ signal }) => {
      const piece = await uploaded(serviceURL, 'deleted');
      const { dataSetId, piecesIds } = await newSetWith([piece, piece]);
      const [pieceId, keptId] = piecesIds;
      const { hash } = await sp.schedulePieceDeletion(wallet, { serviceURL, dataSetId, clientDataSetId, pieceId });
      assert.match(hash, TX_HASH);

      while ((await rowsOf(dataSetId)).length === 2) await delay(POLL_MS, undefined, { signal });
      assert.deepEqual(await rowsOf(dataSetId), [[keptId, piece.cid]]);
      await assertServes(serviceURL, piece);
    });

    it('pulls a piece from a second miner', async () => {
      const piece = await uploaded(otherMiner, 'pulled', 80_000);
      await assert.rejects(assertServes(serviceURL, piece), { name: 'DownloadPieceError' });
      const pieces = [{ pieceCid: piece.cid, status: 'complete' }];
      assert.deepEqual(await pull(piece, piece), { status: 'complete', pieces });
      await assertServes(serviceURL, piece);
    });

    it('fails a pull whose source has other bytes', async () => {
      const wanted = newPiece('wanted');
      assert.equal((await pull(wanted, await uploaded(otherMiner, 'offered'))).status, 'failed');
      await assert.rejects(assertServes(serviceURL, wanted), { name: 'DownloadPieceError' });
    });
  });
});
