// Holdfast's Piece CIDs against an implementation that shares no code with it.

import assert from 'node:assert/strict';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { after, describe, it } from 'node:test';
import { Piece } from '@web3-storage/data-segment';
import { type CidAnswer, holdfastJson } from './support/command.js';
import { seededBytes, seededFraction } from './support/seeded.js';

const tiny = [0, 1, 31, 32, 64, 65];
// A tree is exactly full at 127·2^k bytes, and one byte more doubles it.
const edges = [0, 1, 2, 5, 9, 10, 11, 13, 15].flatMap((k) => [-1, 0, 1].map((offset) => 127 * 2 ** k + offset));
// Even on a log scale, so that every height of tree is as likely, up to 4 MiB.
const random = Array.from({ length: 30 }, (_, index) => Math.floor(2 ** (7 + 15 * seededFraction(`size ${index}`))));

describe('holdfast cid agrees with @web3-storage/data-segment', () => {
  const dir = mkdtempSync(join(tmpdir(), 'holdfast-cid-'));
  after(() => rmSync(dir, { recursive: true }));

  for (const size of new Set([...tiny, ...edges, ...random])) {
    it(`on ${size} bytes, from a file and from standard input`, async () => {
      const bytes = seededBytes(`content ${size}`, size);
      const piece = Piece.fromPayload(bytes);
      const expected: CidAnswer = { cid: piece.link.toString(), cidV1: piece.toInfo().link.toString(), size };
      const file = join(dir, 'input');
      writeFileSync(file, bytes);

      assert.deepEqual(await holdfastJson(['cid', file]), expected);
      assert.deepEqual(await holdfastJson(['cid', '-'], bytes), expected);
    });
  }
});
