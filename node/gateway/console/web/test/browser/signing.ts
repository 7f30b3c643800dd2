import assert from 'node:assert/strict';
import { it } from 'node:test';
import type { Page } from 'playwright-core';
import { holdfastJson, seededBytes } from '../support/files';
import { INSECURE_HOST, type Stage } from '../support/stage';
import {
  assertFitsWidth,
  button,
  chooseFile,
  download,
  PHONE,
  see,
  seeAlert,
  signAndOpen,
  chooseAccount,
  visit,
} from '../support/visit';
import { openWithWallet } from '../support/wallet';

const MARKUP = '<img src=x onerror=alert(1)>.txt';

export function signing(stage: Stage): void {
  const ask = <T>(name: string, ...command: string[]): Promise<T> =>
    holdfastJson<T>([...command, '--key', `//${name}`, '--rpc', stage.network.rpc]);

  it('buys space for a file that has none to go into, expands it, and renews it once although answers are lost', () =>
    visit(stage, async (page) => {
      const space = (): Promise<{ totalBytes: number; expiresAt: number }> => ask('Ferdie', 'space', 'show');
      await page.goto('#/upload');
      await chooseAccount(page, 'Ferdie');
      await chooseFile(page, 'first.txt', Buffer.from('first'));
      await seeAlert(page, 'This account has no space yet.');
      await button(page, 'Buy space').click();
      await page.getByLabel('GiB').fill('1.5');
      await seeAlert(page, 'Give whole numbers');
      await page.getByLabel('GiB').fill('4000000000');
      await seeAlert(page, 'lacks the funds');
      await pay(page, 'GiB', '2');
      await see(page, 'of 2 GiB free');
      const bought = await space();
      assert.equal(bought.totalBytes, 2 * 2 ** 30);

      await page.getByRole('link', { name: 'Files' }).click();
      await see(page, 'No files yet');
      await button(page, 'Expand space').click();
      await pay(page, 'GiB', '3');
      await see(page, 'of 5 GiB used');
      const lost = await loseFirstAnswers(page, ['author_submitExtrinsic', 'chain_getBlock']);
      await button(page, 'Renew space').click();
      await pay(page, 'Days', '10');
      await see(page, 'Expires in 40 days');
      assert.equal((await space()).expiresAt, bought.expiresAt + 10 * 86_400);
      assert.equal(lost.size, 2);
    }));

  it('shows a name that is markup as text and deletes its file, on a phone and without a secure context', async () => {
    const bytes = seededBytes(MARKUP, 70_000);
    const baseURL = stage.url.replace('127.0.0.1', INSECURE_HOST);
    const act = async (page: Page): Promise<void> => {
      const assertIsText = async (role: 'heading' | 'link'): Promise<void> => {
        await page.getByRole(role, { name: MARKUP }).waitFor();
        assert.equal(await page.locator('main img').count(), 0);
        await assertFitsWidth(page);
      };
      await page.goto('#/upload');
      assert.equal(await page.evaluate(() => isSecureContext), false);
      await chooseAccount(page, 'Bob');
      await chooseFile(page, MARKUP, bytes);
      await see(page, 'Deposit');
      await assertIsText('heading');
      await stage.minersSteady;
      await signAndOpen(page);
      await see(page, 'Healthy');
      await assertIsText('heading');
      assert.deepEqual((await download(page)).bytes, bytes);

      await page.getByRole('link', { name: 'Files' }).click();
      await assertIsText('link');
      await page.getByRole('link', { name: MARKUP }).click();
      await button(page, 'Delete').click();
      await button(page, 'Sign and delete').click();
      await see(page, 'No files yet');
      assert.deepEqual(await ask('Bob', 'ls'), []);
    };
    await visit(stage, act, { ...PHONE, baseURL });
  });

  it('signs with a wallet after a rejection, and sends the file again to a gateway that has lost it', () =>
    visit(stage, async (page) => {
      const wallet = await openWithWallet(stage, page, 'Dave');
      const posted = page.waitForResponse('**/uploads?parity=4');
      // polkadot-js would store this name as one byte.
      await chooseFile(page, '0x12', seededBytes('wallet', 5_000));
      const { id } = (await (await posted).json()) as { id: string };

      wallet.rejects = true;
      await button(page, 'Sign and store').click();
      await seeAlert(page, 'The signature was rejected in the wallet.');

      wallet.rejects = false;
      assert.equal((await page.request.delete(`api/v1/uploads/${id}`)).status(), 204);
      await stage.minersSteady;
      await signAndOpen(page);
      assert.equal(wallet.requests.length, 2);
      const files = await ask<{ fileName: string; state: string }[]>('Dave', 'ls');
      assert.deepEqual(
        files.map(({ fileName, state }) => [fileName, state]),
        [['0x12', 'Active']],
      );
    }));
}

async function pay(page: Page, field: string, amount: string): Promise<void> {
  await page.getByLabel(field).fill(amount);
  await button(page, 'Sign and pay').click();
  await page.getByRole('dialog').waitFor({ state: 'detached' });
}

/** The first call of each method reaches the node, but its answer does not come back. Returns those that did so. */
async function loseFirstAnswers(page: Page, methods: string[]): Promise<Set<string>> {
  const lost = new Set<string>();
  await page.route('**/api/v1/rpc', async (route) => {
    const { method } = route.request().postDataJSON() as { method: string };
    if (!methods.includes(method) || lost.has(method)) return route.continue();
    lost.add(method);
    await route.fetch();
    await route.abort();
  });
  return lost;
}
