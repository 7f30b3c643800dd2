// How fast the upload page computes a CID. It has no target.

import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Page } from 'playwright-core';
import { seededBytes } from '../test/support/files';
import type { Stage } from '../test/support/stage';
import { button, see, visit } from '../test/support/visit';
import { median } from './median';

const MIB = 256;
const ROUNDS = 5;

async function timeToHash(page: Page, path: string): Promise<number> {
  await page.getByLabel('Drop a file here').waitFor();
  const began = performance.now();
  await page.getByLabel('Drop a file here').setInputFiles(path);
  await see(page.locator('label', { hasText: 'Computing its CID' }), `${MIB} MiB of ${MIB} MiB`);
  const time = performance.now() - began;
  await button(page, 'Cancel').click();
  return time;
}

export async function benchHash(stage: Stage): Promise<void> {
  const dir = await mkdtemp(join(tmpdir(), 'holdfast-console-'));
  const path = join(dir, 'file');
  try {
    await writeFile(path, seededBytes('hash', MIB * 2 ** 20));
    await visit(stage, async (page) => {
      // The upload is left hanging, so that the gateway's own encoding takes none of the cores.
      await page.route('**/uploads?parity=*', () => undefined);
      await page.goto('#/upload');
      const times: number[] = [];
      while (times.length < ROUNDS) times.push(await timeToHash(page, path));
      const cores = await page.evaluate(() => navigator.hardwareConcurrency);
      const speed = (MIB * 2 ** 20) / 1000 / median(times);
      console.log(`computing a CID: ${speed.toFixed(0)} MB/s on ${cores} cores (median of ${ROUNDS})`);
    });
  } finally {
    await rm(dir, { recursive: true });
  }
}
