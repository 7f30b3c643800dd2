// A directory of test files on disk.

import { mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { seededBytes } from './shared.js';

/** Contents by relative path. */
export type Files = Map<string, Buffer>;

/** Writes the directory `name` in `parent`, and returns its path. Two such share only their empty file. */
export function writeSampleDirectory(parent: string, name: string): string {
  const files = {
    'empty.txt': '',
    'notes/grüße 世界.txt': `Greetings from ${name}\n`,
    // Longer than two of the importer's default blocks.
    'notes/deep/deeper/large.bin': seededBytes(name, 600_000),
    // The DAG links this block twice.
    'notes/twin.txt': `Twice in ${name}\n`,
    'twin.txt': `Twice in ${name}\n`,
  };
  const dir = join(parent, name);
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(dir, path)), { recursive: true });
    writeFileSync(join(dir, path), content);
  }
  return dir;
}

export function readFiles(dir: string): Files {
  const paths = readdirSync(dir, { recursive: true, encoding: 'utf8' });
  const files = paths.filter((path) => statSync(join(dir, path)).isFile());
  return new Map(files.map((path) => [path, readFileSync(join(dir, path))]));
}
