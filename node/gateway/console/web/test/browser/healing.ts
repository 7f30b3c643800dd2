import assert from 'node:assert/strict';
import { it } from 'node:test';
import type { Page } from 'playwright-core';
import { holdfastJson, seededBytes } from '../support/files';
import type { Stage } from '../support/stage';
import { chooseFile, download, see, signAndOpen, chooseAccount, visit } from '../support/visit';

const NAME = 'field notes.bin';
const BYTES = seededBytes(NAME, 3_000_001);

export function healing(stage: Stage): void {
  it('stores a file, gives it back, and shows it degrade and heal when a miner dies', async () => {
    let settle = (): void => undefined;
    stage.minersSteady = new Promise((resolve) => (settle = resolve));
    await visit(stage, async (page) => {
      const safety = page.getByRole('region', { name: 'Safety' });
      await store(page);
      await see(safety, 'It can take 4 more losses.');

      const before = await holders(page);
      const victim = stage.network.miners.find(({ account }) => account === before[0]);
      assert.ok(victim, 'the first fragment is at none of the network’s miners');
      process.kill(victim.pid, 'SIGKILL');
      assert.deepEqual(await download(page), { name: NAME, bytes: BYTES });

      await see(safety, 'Degraded');
      settle();
      await see(safety, 'It can take 3 more losses. It has 7 of its 8 fragments.');
      await see(page.getByRole('listitem').filter({ has: page.getByTitle(victim.account) }), 'Unavailable');
      await see(safety, /Last proven within the past .* by 7 of its 8 miners/);

      await see(safety, 'Healthy');
      await see(safety, 'It can take 4 more losses.');
      const spare = stage.network.miners.map(({ account }) => account).filter((each) => !before.includes(each));
      assert.deepEqual(await holders(page), [...spare, ...before.slice(1)]);
      assert.deepEqual((await download(page)).bytes, BYTES);

      await page.goto(`#/miners/${victim.account}`);
      await see(page, 'Terminated');
      await page.getByRole('img', { name: /Recent periods: \d+ proven, 3 faulted/ }).waitFor();
      await page.goto('#/');
      await page.getByRole('img', { name: /Faults over time: [1-9]/ }).waitFor();
    }).finally(settle);
  });
}

async function store(page: Page): Promise<void> {
  await page.goto('#/upload');
  await chooseAccount(page, 'Alice');
  await chooseFile(page, NAME, BYTES);
  await see(page, (await holdfastJson<{ cid: string }>(['cid', '-'], BYTES)).cid);
  // The file's tree holds 4,161,536 bytes, and parity doubles that.
  await see(page, /^7.94 MiB of/);
  await see(page, /^0\.06\d* HOLD returned/);
  await see(page, /At most 0\.\d+ HOLD/);
  await signAndOpen(page);
}

/** The miner of each fragment, in order. */
function holders(page: Page): Promise<string[]> {
  const links = page.getByRole('region', { name: 'Fragments' }).getByRole('link');
  return links.evaluateAll((all) => all.map((link) => link.getAttribute('title') ?? ''));
}
