// How long the list of 10,000 files takes to open, against that of 100.

import type { Page } from 'playwright-core';
import { links } from '../src/lib/routes';
import { giveFiles, pairOf } from '../test/support/files';
import type { Stage } from '../test/support/stage';
import { see, visit } from '../test/support/visit';
import { median } from './median';

const ACCOUNTS = [
  { name: 'Alice', files: 100 },
  { name: 'Bob', files: 10_000 },
];
const WARM_UP_ROUNDS = 3;
const ROUNDS = 31;
const MAX_RATIO = 1.5;

/** From the link to its rows, in a page that is connected already: loading the console would hide a difference. */
async function timeToOpen(page: Page, name: string): Promise<number> {
  await page.goto(links.files);
  await see(page, 'Whose files?');
  return page.evaluate(
    (hash) =>
      new Promise<number>((resolve) => {
        const began = performance.now();
        new MutationObserver((_, observer) => {
          if (!document.querySelector('tbody tr')) return;
          observer.disconnect();
          resolve(performance.now() - began);
        }).observe(document.body, { childList: true, subtree: true });
        location.hash = hash;
      }),
    links.filesOf(pairOf(name).address),
  );
}

async function medians(page: Page): Promise<number[]> {
  const times = ACCOUNTS.map((): number[] => []);
  for (let round = -WARM_UP_ROUNDS; round < ROUNDS; round++) {
    // Taking turns to go first spreads the machine's other work over both.
    for (const index of round % 2 ? [0, 1] : [1, 0]) {
      const time = await timeToOpen(page, ACCOUNTS[index].name);
      if (round >= 0) times[index].push(time);
    }
  }
  return times.map(median);
}

export async function benchList(stage: Stage): Promise<void> {
  await Promise.all(ACCOUNTS.map(({ name, files }) => giveFiles(stage, name, files)));
  for (const { name, files } of ACCOUNTS) {
    const { length } = await stage.api.query.fileBank.userFiles.keys(pairOf(name).address);
    if (length !== files) throw new Error(`//${name} has ${length} files, not ${files}`);
  }
  await visit(stage, async (page) => {
    const [few, many] = await medians(page);
    const ratio = many / few;
    console.log(`opening a list: ${many.toFixed(1)} ms with 10,000 files, ${few.toFixed(1)} ms with 100`);
    console.log(`ratio ${ratio.toFixed(2)}, of at most ${MAX_RATIO} (medians of ${ROUNDS})`);
    if (ratio > MAX_RATIO) process.exitCode = 1;
  });
}
