import assert from 'node:assert/strict';
import { it } from 'node:test';
import type { Offer } from '../../src/gateway/uploads';
import { formatCid } from '../../src/lib/piece';
import { holdfastJson, pairOf, seededBytes } from '../support/files';
import type { Stage } from '../support/stage';
import { button, chooseFile, see, seeAlert, chooseAccount, visit } from '../support/visit';
import { openWithWallet } from '../support/wallet';

const UPLOADS = '**/api/v1/uploads?parity=*';
const RPC = '**/api/v1/rpc';

export function refusals(stage: Stage): void {
  it('asks for no signature when the gateway answers for another file', () =>
    visit(stage, async (page) => {
      const [mine, other] = [seededBytes('mine', 1_000), seededBytes('other', 1_000)];
      const { cid } = await holdfastJson<{ cid: string }>(['cid', '-'], mine);
      const wallet = await openWithWallet(stage, page, 'Eve');
      // The second lie shows the right CID, and hides the other file in what would be signed.
      for (const disguise of [{}, { cid }]) {
        const swap = async (url: string): Promise<Offer> =>
          (await page.request.post(url, { data: other })).json() as Promise<Offer>;
        await page.route(
          UPLOADS,
          async (route) =>
            route.fulfill({ status: 201, json: { ...(await swap(route.request().url())), ...disguise } }),
          {
            times: 1,
          },
        );
        await chooseFile(page, 'mine.txt', mine);
        await seeAlert(page, `The gateway’s answer is for another file: this one’s CID is ${cid}`);
        assert.equal(await button(page, 'Sign and store').count(), 0);
        await button(page, 'Start again').click();
      }
      assert.deepEqual(wallet.requests, []);
    }));

  it('says why a file cannot be stored', () =>
    visit(stage, async (page) => {
      await page.route('**/api/v1/uploads', (route) =>
        route.fulfill({ json: { maxBytes: 2_048, declareWithinSeconds: 600 } }),
      );
      const wallet = await openWithWallet(stage, page, 'Penniless');
      await chooseFile(page, 'empty.txt', Buffer.alloc(0));
      await seeAlert(page, 'This file is empty');
      await chooseFile(page, 'large.txt', Buffer.alloc(2_049));
      await seeAlert(page, /too large: it has .*2,049 bytes.* takes .*2,048 bytes/);

      const zone = await page.getByText('Drop a file here').boundingBox();
      const devTools = await page.context().newCDPSession(page);
      const drag = {
        x: (zone?.x ?? 0) + 5,
        y: (zone?.y ?? 0) + 5,
        data: { items: [], files: [import.meta.dirname], dragOperationsMask: 1 },
      };
      for (const type of ['dragEnter', 'dragOver', 'drop'] as const)
        await devTools.send('Input.dispatchDragEvent', { type, ...drag });
      await seeAlert(page, 'That is a folder.');

      const limited = { status: 429, headers: { 'Retry-After': '7' }, body: 'too many uploads' };
      await page.route(UPLOADS, (route) => route.fulfill(limited), { times: 1 });
      await chooseFile(page, 'small.txt', Buffer.from('small'));
      await seeAlert(page, 'The gateway answered 429: too many uploads. Try again in 7 s.');
      await button(page, 'Start again').click();

      await page.getByLabel('Losses to survive').selectOption('12');
      await seeAlert(page, /Too few miners: that needs 16, and the network has [89]/);
      await chooseFile(page, 'small.txt', Buffer.from('small'));
      assert.equal(await button(page, 'Cancel').count(), 0);

      // As if there were enough miners, and some had no room.
      const roster = stage.api.query.miners.counterForRoster.key();
      await page.route(RPC, (route) =>
        route.request().postData()?.includes(roster)
          ? route.fulfill({ json: { id: 1, result: '0x10000000' } })
          : route.continue(),
      );
      await page.getByLabel('Losses to survive').selectOption('12');
      await page.getByRole('alert').waitFor({ state: 'detached' });
      await chooseFile(page, 'small.txt', Buffer.from('small'));
      await seeAlert(page, /lacks the funds: it needs 0\.\d+ HOLD, and has 0 HOLD/);
      await chooseAccount(page, 'Eve');
      await seeAlert(page, /Too few miners: this file needs 16, and [89] can take it/);
      assert.equal(await button(page, 'Sign and store').isDisabled(), true);
      assert.deepEqual(wallet.requests, []);

      const [freed] = await Promise.all([
        page.waitForResponse((response) => response.request().method() === 'DELETE'),
        button(page, 'Cancel').click(),
      ]);
      assert.equal(freed.status(), 204);
    }));

  it('says what is wrong with a link', () =>
    visit(stage, async (page) => {
      for (const [hash, cause] of [
        ['#/files/5Grwva', 'This is not an account’s address.'],
        ['#/file/nonsense', 'This is not a CID.'],
        ['#/elsewhere', 'The console has no page at this address.'],
        [`#/file/${formatCid({ root: `0x${'11'.repeat(32)}`, rawSize: 9 })}`, 'The chain has no such file'],
        [`#/miners/${pairOf('Penniless').address}`, 'This account is not a miner'],
      ]) {
        await page.goto(hash);
        await see(page, cause);
      }
    }));

  it('says when it is disconnected, keeps what it showed, and recovers', () =>
    visit(stage, async (page) => {
      await page.route(RPC, (route) => route.fulfill({ status: 504, body: 'the node did not answer' }));
      await page.goto('#/miners');
      await seeAlert(page, 'Disconnected. The gateway answered 504: the node did not answer.');
      await page.unroute(RPC);
      await page.getByRole('table').waitFor();

      await page.context().setOffline(true);
      await seeAlert(page, 'Disconnected. The gateway does not answer.');
      assert.equal(await page.getByRole('row').count(), 1 + stage.network.miners.length);
      await page.context().setOffline(false);
      await page.getByRole('alert').waitFor({ state: 'detached' });
    }));

  it('has no development accounts on another kind of chain', () =>
    visit(stage, async (page) => {
      await page.goto('#/');
      await chooseAccount(page, 'Eve');
      await page.route(RPC, (route) =>
        route.request().postData()?.includes('system_chainType')
          ? route.fulfill({ json: { id: 1, result: 'Live' } })
          : route.continue(),
      );
      await page.reload();
      await see(page, 'Block height');
      await page.getByRole('button', { name: 'Account', exact: true }).click();
      await see(page, 'This browser has no wallet.');
      assert.equal(await button(page, 'Eve').count(), 0);
    }));
}
