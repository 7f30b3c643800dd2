// A visit to the console, and the things that a user does there.

import assert from 'node:assert/strict';
import { readFile } from 'node:fs/promises';
import type { BrowserContextOptions, Locator, Page } from 'playwright-core';
import type { Stage } from './stage';

export const PHONE = { viewport: { width: 360, height: 740 } };
/** How long anything may take on a slow and busy machine. No test waits for it when all is well. */
const TIMEOUT_MS = 180_000;

/** Runs `act` in a fresh profile, and fails if the page threw, broke its policy, ran an alert or looked elsewhere. */
export async function visit(
  stage: Stage,
  act: (page: Page) => Promise<void>,
  options: BrowserContextOptions = {},
): Promise<void> {
  const { baseURL = stage.url } = options;
  const context = await stage.browser.newContext({ ...options, baseURL, reducedMotion: 'reduce' });
  context.setDefaultTimeout(TIMEOUT_MS);
  const misdeeds: string[] = [];
  context.on('request', (request) => {
    if (new URL(request.url()).origin !== new URL(baseURL).origin) misdeeds.push(`requested ${request.url()}`);
  });
  context.on('weberror', (error) => misdeeds.push(`threw ${error.error().stack}`));
  context.on('console', (message) => {
    if (/Content.Security.Policy/i.test(message.text())) misdeeds.push(message.text());
  });
  context.on('dialog', (dialog) => {
    if (dialog.type() !== 'beforeunload') misdeeds.push(`opened a dialog: ${dialog.message()}`);
    void dialog.accept();
  });

  const page = await context.newPage();
  try {
    await act(page);
    assert.deepEqual(misdeeds, []);
  } catch (cause) {
    const shown = await page
      .locator('body')
      .innerText({ timeout: 5_000 })
      .catch(() => '');
    throw new Error(`${String(cause)}\n${misdeeds.join('\n')}\nThe page showed:\n${shown}`, { cause });
  } finally {
    await context.close();
  }
}

export function button(page: Page | Locator, name: string | RegExp): Locator {
  return page.getByRole('button', { name });
}

export async function see(page: Page | Locator, text: string | RegExp): Promise<void> {
  await page.getByText(text).first().waitFor();
}

export async function seeAlert(page: Page, text: string | RegExp): Promise<void> {
  await page.getByRole('alert').filter({ hasText: text }).waitFor();
}

export async function chooseAccount(page: Page, name: string): Promise<void> {
  await button(page, /^Account/).click();
  await button(page.getByRole('dialog'), name).click();
  await button(page, `Account: ${name}`).waitFor();
}

export async function chooseFile(page: Page, name: string, buffer: Buffer): Promise<void> {
  await page.getByLabel('Drop a file here').setInputFiles({ name, buffer, mimeType: 'application/octet-stream' });
}

/** From the cost of a chosen file to the file's own page. */
export async function signAndOpen(page: Page): Promise<void> {
  await button(page, 'Sign and store').click();
  await see(page, 'The file is Active.');
  await page.getByRole('link', { name: 'Open the file' }).click();
}

export async function download(page: Page): Promise<{ name: string; bytes: Buffer }> {
  const [file] = await Promise.all([
    page.waitForEvent('download'),
    page.getByRole('link', { name: 'Download' }).click(),
  ]);
  return { name: file.suggestedFilename(), bytes: await readFile(await file.path()) };
}

export async function assertFitsWidth(page: Page): Promise<void> {
  const excess = await page.evaluate(() => document.documentElement.scrollWidth - document.documentElement.clientWidth);
  assert.ok(excess <= 0, `${page.url()} is ${excess} px wider than the screen`);
}
