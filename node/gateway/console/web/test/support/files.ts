// Files put on the chain without the console.

import { createHash } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { Keyring } from '@polkadot/keyring';
import type { KeyringPair } from '@polkadot/keyring/types';
import { u8aToHex } from '@polkadot/util';
import { holdfastJson } from '../../../../../../examples/polkadot-js/test/support/command';
import { seededBytes } from '../../../../../../examples/polkadot-js/test/support/seeded';
import type { Declaration } from '../../src/chain/types';
import { SEGMENT_SIZE } from '../../src/lib/geometry';
import { encodeName } from '../../src/lib/names';
import type { PieceId } from '../../src/lib/piece';
import type { Stage } from './stage';

export { holdfastJson, seededBytes };

/** The least size in a tree that holds twice as much, so that zeros can be appended 16,255 times. */
const BASE_SIZE = 16_257;
/** A batch must fit in a development chain's block, with each declaration at the weight of its longest draw. */
const BATCH = 5;
const BATCH_MS = 60_000;

export function pairOf(name: string): KeyringPair {
  return new Keyring({ type: 'sr25519' }).createFromUri(`//${name}`);
}

function declaration({ api }: Stage, user: string, { fileHash, dealInfo }: Declaration, name: string) {
  return api.tx.fileBank.uploadDeclaration(fileHash, dealInfo, {
    user,
    fileName: encodeName(name),
    bucketName: encodeName('default'),
  });
}

/** Gives `//name` this many Active files: one that is stored, and the same with ever more zeros after it. */
export async function giveFiles(
  stage: Stage,
  name: string,
  count: number,
  nameOf = (n: number) => `file-${n}.bin`,
): Promise<void> {
  const pair = pairOf(name);
  const bytes = seededBytes(name, BASE_SIZE);
  await holdfastJson(
    ['put', '-', '--name', nameOf(0), '--wait', 'active', '--key', `//${name}`, '--rpc', stage.network.rpc],
    bytes,
  );
  const { fileHash, dealInfo } = await holdfastJson<Declaration>(['prepare', '-', '--name', nameOf(0)], bytes);
  const pieceOf = (n: number): PieceId => ({ ...fileHash, rawSize: BASE_SIZE + n });

  // The pool's own count can lag behind a burst.
  let nonce = (await stage.api.rpc.system.accountNextIndex(pair.address)).toNumber();
  for (let first = 1; first < count; first += BATCH) {
    const numbers = Array.from({ length: Math.min(BATCH, count - first) }, (_, index) => first + index);
    const calls = numbers.map((n) => declaration(stage, pair.address, { fileHash: pieceOf(n), dealInfo }, nameOf(n)));
    await stage.api.tx.utility.batchAll(calls).signAndSend(pair, { nonce: nonce++, era: 0 });
  }
  // Nonces keep the batches in order, so the last file comes last.
  const deadline = Date.now() + BATCH_MS * Math.ceil(count / BATCH);
  for (;;) {
    const final = await stage.api.at(await stage.api.rpc.chain.getFinalizedHead());
    if (!(await final.call.fileBankApi.ownedCopies(pair.address, pieceOf(count - 1))).isEmpty) return;
    if (Date.now() > deadline) throw new Error(`//${name} did not get its ${count} files`);
    await sleep(500);
  }
}

/** Declares a file of the most segments there can be. No one has its bytes, so it stays in Transfer. */
export async function declareLargest(stage: Stage, name: string): Promise<PieceId> {
  const node = (bytes: Buffer): Buffer => bytes.fill(bytes[31] & 0x3f, 31);
  const parent = (left: Buffer, right: Buffer): Buffer =>
    node(createHash('sha256').update(left).update(right).digest());
  const roots = Array.from({ length: 8 }, (_, place) => node(seededBytes(`fragment ${place}`, 32)));
  const hash = parent(parent(roots[0], roots[1]), parent(roots[2], roots[3]));
  let root = hash;
  for (let segments = 1; segments < 1024; segments *= 2) root = parent(root, root);

  const fileHash = { root: u8aToHex(root), rawSize: 1024 * SEGMENT_SIZE };
  const segment = { hash: u8aToHex(hash), fragmentList: roots.map((each) => u8aToHex(each)) };
  const pair = pairOf(name);
  const dealInfo = Array.from({ length: 1024 }, () => segment);
  await declaration(stage, pair.address, { fileHash, dealInfo }, 'largest.img').signAndSend(pair, { nonce: -1 });
  return fileHash;
}
