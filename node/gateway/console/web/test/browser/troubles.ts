// What the console says when a wallet, a gateway or a node lets it down.

import assert from 'node:assert/strict';
import { it } from 'node:test';
import { bnToHex } from '@polkadot/util';
import type { Page, Route } from 'playwright-core';
import { holdfastJson, seededBytes } from '../support/files';
import type { Stage } from '../support/stage';
import { button, chooseFile, download, see, seeAlert, signAndOpen, visit } from '../support/visit';
import { openWithWallet } from '../support/wallet';

const RPC = '**/api/v1/rpc';
const LONG_NAME = `${'é'.repeat(118)}.tar.gz`;

interface Request {
  method: string;
  params: unknown[];
}

/** `answer` gives a result in place of the node's, or undefined. */
async function answerFor(page: Page, answer: (request: Request) => unknown): Promise<void> {
  await page.route(RPC, (route: Route) => {
    const result = answer(route.request().postDataJSON() as Request);
    return result === undefined ? route.fallback() : route.fulfill({ json: { id: 1, result } });
  });
}

export function troubles(stage: Stage): void {
  const asOwner = <T>(...command: string[]): Promise<T> =>
    holdfastJson<T>([...command, '--key', '//Dave', '--rpc', stage.network.rpc]);

  it('keeps a file’s page up, says why a download fails, and forgets the upload once the file is deleted', () =>
    visit(stage, async (page) => {
      const bytes = seededBytes(LONG_NAME, 9_000);
      await openWithWallet(stage, page, 'Dave');
      await chooseFile(page, LONG_NAME, bytes);
      await stage.minersSteady;
      await signAndOpen(page);
      assert.deepEqual(await download(page), { name: `${'é'.repeat(116)}.tar.gz`, bytes });
      await page.route('**/piece/*', (route) => route.fulfill({ status: 503, body: 'too few miners' }), { times: 1 });
      await page.getByRole('link', { name: 'Download' }).click();
      await seeAlert(page, 'cannot be downloaded now. The gateway answered 503: too few miners.');

      const other = await page.context().newPage();
      const sets = stage.api.query.fileBank.bankSets.keyPrefix();
      const queries: string[][] = [];
      // As if every holder had been terminated.
      await answerFor(other, ({ method, params: [keys, block] }) => {
        if (method !== 'state_queryStorageAt' || !Array.isArray(keys)) return undefined;
        queries.push(keys as string[]);
        return String(keys[0]).startsWith(sets)
          ? [{ block, changes: keys.map((key: string) => [key, null]) }]
          : undefined;
      });
      await other.goto(page.url());
      await see(other, 'Healthy');
      assert.ok(queries.some(([first]) => first.startsWith(sets)));
      assert.ok(queries.every((keys) => new Set(keys).size === keys.length));
      await other.goto('#/upload');
      await other.getByLabel('Losses to survive').selectOption('2');
      await chooseFile(other, 'again.bin', bytes);
      await see(other, `You own these bytes already, as “${LONG_NAME}”.`);
      await other.close();

      await button(page, 'Delete').click();
      await button(page, 'Sign and delete').click();
      await page.getByRole('heading', { name: 'Your files' }).waitFor();
      await page.getByRole('link', { name: 'Upload', exact: true }).click();
      await see(page, 'Drop a file here');
    }));

  it('says when the tab may be closed, and afterwards that the upload has failed', () =>
    visit(stage, async (page) => {
      await openWithWallet(stage, page, 'Dave');
      const posted = page.waitForResponse('**/uploads?parity=4');
      await chooseFile(page, 'lost.txt', seededBytes('lost', 5_000));
      const { id, cid } = (await (await posted).json()) as { id: string; cid: string };
      // The gateway loses the file, and will not take it again. So the deal stays in Transfer.
      await page.request.delete(`api/v1/uploads/${id}`);
      await page.route('**/uploads?parity=4', (route) => route.fulfill({ status: 507, body: 'no room' }));
      await button(page, 'Sign and store').click();
      await see(page, 'Keep this tab open');
      const sending = { state: 'Sending', sentBytes: 0, totalBytes: 1, error: null };
      await page.route(`**/uploads/${id}`, (route) => route.fulfill({ json: sending }));
      await see(page, 'You can close this tab');

      await page.goto('#/files');
      await page.reload();
      await asOwner('rm', cid);
      await seeAlert(page, 'lost.txt is not stored.');
      await button(page, 'Dismiss').click();
      await page.getByRole('alert').waitFor({ state: 'detached' });
    }));

  it('lets one give up on a wallet, and asks again for a signature that came too late', () =>
    visit(stage, async (page) => {
      const wallet = await openWithWallet(stage, page, 'Dave');
      const submitted: unknown[] = [];
      let best: number | null = null;
      await answerFor(page, ({ method, params }) => {
        if (method === 'author_submitExtrinsic') submitted.push(params);
        return method === 'chain_getHeader' && params.length === 0 && best ? { number: bnToHex(best) } : undefined;
      });
      await chooseFile(page, 'slow.txt', seededBytes('slow', 100));
      const sign = async (): Promise<() => void> => {
        const asked = new Promise<() => void>((resolve) => (wallet.onRequest = () => new Promise((go) => resolve(go))));
        await button(page, 'Sign and store').click();
        return asked;
      };

      const answerCancelled = await sign();
      await see(page, 'Waiting for the signature');
      await button(page, 'Cancel').click();
      await seeAlert(page, 'Signing was cancelled. Nothing was sent.');
      answerCancelled();

      const answerLate = await sign();
      best = Number(wallet.requests[1].blockNumber) + 1_000;
      answerLate();
      await seeAlert(page, 'The signature came too late. Nothing was sent, so sign again.');
      assert.deepEqual(submitted, []);
      await button(page, 'Cancel').click();
    }));

  it('frees the gateway’s copy when the page is reloaded at the cost', () =>
    visit(stage, async (page) => {
      await page.goto('#/upload');
      const posted = page.waitForResponse('**/uploads?parity=4');
      await chooseFile(page, 'reloaded.txt', seededBytes('reloaded', 100));
      const { id } = (await (await posted).json()) as { id: string };
      await see(page, 'Computed in this browser');
      await page.reload();
      for (let tries = 0; (await page.request.get(`api/v1/uploads/${id}`)).status() !== 404; tries++) {
        assert.ok(tries < 300, 'the gateway still has it');
        await page.waitForTimeout(200);
      }
    }));

  it('says at once that a chain has stalled, if it had before the page was opened', () =>
    visit(stage, async (page) => {
      const head = (await stage.api.rpc.chain.getFinalizedHead()).toHex();
      await answerFor(page, ({ method }) => (method === 'chain_getFinalizedHead' ? head : undefined));
      await page.clock.setSystemTime(Date.now() + 3 * 3_600_000);
      await page.goto('#/miners');
      await see(page, /The chain has stalled\. No block has become final for 3 h/);
    }));
}
