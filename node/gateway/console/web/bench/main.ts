// Runs the console's benchmarks, or those that are named, and fails if one misses its target.

import { Stage } from '../test/support/stage';
import { benchHash } from './hash';
import { benchList } from './list';

const BENCHMARKS: Record<string, (stage: Stage) => Promise<void>> = { hash: benchHash, list: benchList };

const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(BENCHMARKS);
if (!names.every((name) => Object.hasOwn(BENCHMARKS, name))) {
  console.error(`usage: npm run bench -- [${Object.keys(BENCHMARKS).join('|')}]`);
  process.exit(2);
}

const stage = new Stage();
try {
  await stage.start();
  for (const name of names) await BENCHMARKS[name](stage);
} finally {
  await stage.stop();
}
