import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { create } from 'fr32-sha2-256-trunc254-padded-binary-tree-multihash';
import type { Declaration } from '../src/chain/types';
import type { Offer } from '../src/gateway/uploads';
import { SEGMENT_SIZE, storedBytes } from '../src/lib/geometry';
import { formatCid, parseCid, type PieceId } from '../src/lib/piece';
import { checkOffer, dealHashOf } from '../src/upload/checks';
import { hashFile, PART_BYTES, type PartHasher } from '../src/upload/hash';
import { hashPart } from '../src/upload/hash-part';
import { holdfastJson, seededBytes } from './support/files';

const ROOT = `0x${'1f'.repeat(32)}` as const;

function pieceOf(bytes: Uint8Array): Promise<PieceId> {
  const quick: PartHasher = (part) => hashPart(part, create());
  // So that parts end out of their order.
  const slow: PartHasher = (part) => sleep(50).then(() => quick(part));
  return hashFile(new Blob([new Uint8Array(bytes)]), [slow, quick], () => undefined);
}

describe('a Piece CID', () => {
  it('matches the vectors of FRC-0069', async () => {
    const steps = Buffer.concat([0, 1, 2, 3].map((byte) => Buffer.alloc(127, byte)));
    for (const [bytes, cid] of [
      [Buffer.alloc(0), 'bafkzcibcp4bdomn3tgwgrh3g532zopskstnbrd2n3sxfqbze7rxt7vqn7veigmy'],
      [Buffer.alloc(127), 'bafkzcibcaabdomn3tgwgrh3g532zopskstnbrd2n3sxfqbze7rxt7vqn7veigmy'],
      [Buffer.alloc(128), 'bafkzcibcpybwiktap34inmaex4wbs6cghlq5i2j2yd2bb2zndn5ep7ralzphkdy'],
      [steps, 'bafkzcibcaaces3nobte6ezpp4wqan2age2s5yxcatzotcvobhgcmv5wi2xh5mbi'],
    ] as const) {
      assert.equal(formatCid(await pieceOf(bytes)), cid);
    }
  });

  it('is the one that holdfast cid prints, at the edges of quads, trees and parts', async () => {
    const parts = [PART_BYTES, PART_BYTES + 1, 2 * PART_BYTES, 3 * PART_BYTES - 1, 4 * PART_BYTES + 70_000];
    for (const size of [1, 64, 65, 126, 254, 255, 381, 16_257, ...parts]) {
      const bytes = seededBytes(`cid ${size}`, size);
      const [piece, { cid }] = await Promise.all([pieceOf(bytes), holdfastJson<{ cid: string }>(['cid', '-'], bytes)]);
      assert.equal(formatCid(piece), cid, `${size} bytes`);
      assert.deepEqual(parseCid(cid), piece);
    }
  });

  it('keeps sizes whose padding needs more than 32 bits', () => {
    const piece = { root: ROOT, rawSize: 512 * SEGMENT_SIZE + 1 };
    assert.deepEqual(parseCid(formatCid(piece)), piece);
  });

  it('is refused with the cause', async () => {
    const { cidV1 } = await holdfastJson<{ cidV1: string }>(['cid', '-'], Buffer.from('x'));
    assert.throws(() => parseCid(cidV1), /v1 does not fix the length/);
    assert.throws(() => parseCid('bafkqaaa'), /not a Piece CID/);
    assert.throws(() => parseCid(formatCid({ root: ROOT, rawSize: 5 }).slice(0, -4)), /not a CID/);
    assert.throws(() => parseCid(formatCid({ root: '0x1f1f', rawSize: 5 })), /damaged/);
  });
});

describe('the space that a file takes', () => {
  it('is every fragment of every segment', () => {
    assert.equal(storedBytes(0, 4), 0);
    assert.equal(storedBytes(1, 4), 8 * 254);
    assert.equal(storedBytes(SEGMENT_SIZE, 1), 5 * 8_323_072);
    assert.equal(storedBytes(SEGMENT_SIZE + 1_017, 12), 16 * (8_323_072 + 508));
  });
});

describe('the check of a gateway’s offer', () => {
  const own = { root: ROOT, rawSize: 1_000 };
  const offerOf = (declaration: Declaration): Offer => ({
    ...declaration,
    id: 'id',
    cid: formatCid(own),
    chargedBytes: 2_032,
    dealHash: dealHashOf(declaration),
    expiresAt: 0,
  });
  const segmentOf = (fragments: number): Declaration['dealInfo'] => [
    { hash: ROOT, fragmentList: Array<typeof ROOT>(fragments).fill(ROOT) },
  ];
  const honest = offerOf({ fileHash: own, dealInfo: segmentOf(8) });

  it('passes the file that was hashed, and nothing that differs from it', () => {
    checkOffer(honest, own, 4);
    for (const [offer, cause] of [
      [{ ...honest, cid: formatCid({ ...own, rawSize: 999 }) }, /another file/],
      [offerOf({ ...honest, fileHash: { ...own, rawSize: 1_001 } }), /another file/],
      [offerOf({ ...honest, fileHash: { ...own, root: `0x${'2f'.repeat(32)}` } }), /another file/],
      [offerOf({ fileHash: own, dealInfo: segmentOf(5) }), /another parity/],
      [{ ...honest, chargedBytes: 1 }, /at odds/],
      [{ ...honest, dealHash: ROOT }, /at odds/],
    ] as const) {
      assert.throws(() => checkOffer(offer, own, 4), cause);
    }
  });
});
