// The console in Chromium, on one development network. A miner's death takes over a minute to run its
// course, so the groups run side by side, each with accounts of its own.

import { after, before, describe } from 'node:test';
import { browsing } from './browser/browsing';
import { healing } from './browser/healing';
import { refusals } from './browser/refusals';
import { signing } from './browser/signing';
import { troubles } from './browser/troubles';
import { Stage } from './support/stage';

describe('the console', { concurrency: true }, () => {
  const stage = new Stage();
  before(() => stage.start());
  after(() => stage.stop());

  describe('a file’s life', () => healing(stage));
  describe('signing', { concurrency: 1 }, () => {
    signing(stage);
    troubles(stage);
  });
  describe('refusals and browsing', { concurrency: 1 }, () => {
    refusals(stage);
    browsing(stage);
  });
});
