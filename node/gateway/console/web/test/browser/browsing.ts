import assert from 'node:assert/strict';
import { it } from 'node:test';
import type { Locator, Page } from 'playwright-core';
import { links } from '../../src/lib/routes';
import { declareLargest, giveFiles, pairOf } from '../support/files';
import type { Stage } from '../support/stage';
import { assertFitsWidth, button, PHONE, see, visit } from '../support/visit';

const ODD_NAMES = ['w'.repeat(1_024), 'invoice\u202efdp.exe'];

export function browsing(stage: Stage): void {
  it('can be used from the keyboard alone', () =>
    visit(stage, async (page) => {
      await page.goto('#/');
      await see(page, 'Block height');
      await press(page, page.getByRole('link', { name: 'Upload' }));
      const [chooser] = await Promise.all([
        page.waitForEvent('filechooser'),
        press(page, page.getByLabel('Drop a file here')),
      ]);
      await chooser.setFiles({ name: 'typed.txt', mimeType: 'text/plain', buffer: Buffer.from('typed') });

      const opener = button(page, 'Choose an account');
      await press(page, opener);
      await page.getByRole('dialog').waitFor();
      await page.keyboard.press('Escape');
      await page.getByRole('dialog').waitFor({ state: 'detached' });
      assert.equal(await hasFocus(opener), true);

      await page.keyboard.press('Enter');
      await press(page, button(page, 'Eve'));
      await see(page, 'Deposit');
      assert.equal(await hasFocus(button(page, 'Sign and store')), true);
    }));

  it('keeps a dialog open that was opened again the moment it closed', () =>
    visit(stage, async (page) => {
      await page.goto('#/');
      await see(page, 'Block height');
      await button(page, 'Account').click();
      await page.getByRole('dialog').waitFor();
      await button(page, 'Account').evaluate(async (opener: HTMLElement) => {
        const dialog = document.querySelector('dialog');
        const closed = new Promise((resolve) => dialog?.addEventListener('close', resolve));
        // What Escape does, and then a click before the browser has told the page of the closing.
        dialog?.dispatchEvent(new Event('cancel'));
        dialog?.close();
        await Promise.resolve();
        opener.click();
        await closed;
      });
      assert.equal(await page.getByRole('dialog').count(), 1);
    }));

  it('draws a file of 1,024 segments, and lists its deal', () =>
    visit(
      stage,
      async (page) => {
        await page.goto(links.file(await declareLargest(stage, 'Eve')));
        await see(page, 'In transfer');
        assert.equal(await page.getByRole('img', { name: '1,024 fragments, at worst awaited' }).count(), 8);
        await page.getByRole('slider').press('End');
        await see(page, 'Segment 1,024 of 1,024');
        await assertFitsWidth(page);

        await page.goto(links.network);
        await see(page.getByRole('row').filter({ hasText: '31.8 GiB' }), 'Transfer 0/8');
        await assertFitsWidth(page);
      },
      PHONE,
    ));

  it('pages through an account’s files, and fits odd names and the miners on a phone', async () => {
    const nameOf = (n: number): string => ODD_NAMES.at(n) ?? `file-${n}.bin`;
    await stage.minersSteady;
    await giveFiles(stage, 'Charlie', 30, nameOf);
    const act = async (page: Page): Promise<void> => {
      const names = async (): Promise<string[]> => {
        await page.getByRole('table').waitFor();
        await assertFitsWidth(page);
        return page.getByRole('table').getByRole('link').allTextContents();
      };
      const answer = await page.goto(links.filesOf(pairOf('Charlie').address));
      assert.match(answer?.headers()['content-security-policy'] ?? '', /default-src 'none'/);
      const first = await names();
      await button(page, 'Next').click();
      await see(page, 'Page 2');
      const second = await names();
      assert.equal(first.length, 25);
      assert.equal(await button(page, 'Next').isDisabled(), true);
      const expected = Array.from({ length: 30 }, (_, n) => nameOf(n).replace('\u202e', '[U+202E]'));
      assert.deepEqual([...first, ...second].sort(), expected.sort());
      await button(page, 'Previous').click();
      await see(page, 'Page 1');
      assert.deepEqual(await names(), first);

      await page.getByRole('link', { name: 'Miners' }).click();
      await page.getByRole('heading', { name: 'Miners' }).waitFor();
      assert.equal((await names()).length, stage.network.miners.length);
      await page.getByRole('row').filter({ hasText: 'Active' }).getByRole('link').first().click();
      await see(page, /Bank set \d/);
      await assertFitsWidth(page);
    };
    await visit(stage, act, PHONE);
  });
}

function hasFocus(target: Locator): Promise<boolean> {
  return target.evaluate((element) => element === document.activeElement);
}

/** Tabs to a control, and presses Enter. */
async function press(page: Page, target: Locator): Promise<void> {
  for (let tabs = 0; !(await hasFocus(target)); tabs++) {
    assert.ok(tabs < 20, `Tab does not reach ${target.toString()}`);
    await page.keyboard.press('Tab');
  }
  await page.keyboard.press('Enter');
}
