import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { defineConfig, type Plugin } from 'vite';

/** The gateway's policy, so that a preview fails where the real thing would. */
const CSP =
  "default-src 'none'; script-src 'self' 'wasm-unsafe-eval'; style-src 'self'; img-src 'self' data:; " +
  "connect-src 'self'; worker-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

const gateway = process.env.HOLDFAST_GATEWAY ?? 'http://127.0.0.1:8080';

/** Modules of dependencies, and what is built in their place. */
const REPLACED: [RegExp, string][] = [
  // polkadot-js has JavaScript for every hash and signature that the console uses, so its Wasm stays out.
  [
    /@polkadot\/wasm-crypto-init\/wasm\.js$/,
    "export const createWasm = async () => ({ error: null, type: 'none', wasm: null });",
  ],
  // The history of other chains' upgrades.
  [/@polkadot\/types-known\/upgrades\/index\.js$/, 'export const upgrades = [];'],
  // Left alone, the piece hasher fetches its Wasm from a data: URL, which the policy forbids.
  [
    /-multihash\/gen\/wasm_bg\.wasm$/,
    "import url from './wasm_bg.wasm?url'; export default await (await fetch(url)).arrayBuffer();",
  ],
  [/-multihash\/gen\/wasm_bg\.js$/, "export default '';"],
];

function replaceModules(): Plugin {
  return { name: 'replace-modules', enforce: 'pre', load: (id) => REPLACED.find(([path]) => path.test(id))?.[1] };
}

/** The gateway serves `NAME.gz` to clients that accept it, and compresses nothing itself. */
function gzipAssets(): Plugin {
  return {
    name: 'gzip-assets',
    writeBundle({ dir = 'dist' }) {
      for (const name of readdirSync(join(dir, 'assets'))) {
        const path = join(dir, 'assets', name);
        writeFileSync(`${path}.gz`, gzipSync(readFileSync(path), { level: 9 }));
      }
    },
  };
}

export default defineConfig({
  base: './',
  plugins: [replaceModules(), gzipAssets()],
  worker: { format: 'es', plugins: () => [replaceModules()] },
  optimizeDeps: { exclude: ['fr32-sha2-256-trunc254-padded-binary-tree-multihash'] },
  build: { target: 'es2023', modulePreload: { polyfill: false }, chunkSizeWarningLimit: 1000 },
  server: { host: '127.0.0.1', proxy: { '/api': gateway, '/piece': gateway } },
  preview: { host: '127.0.0.1', headers: { 'Content-Security-Policy': CSP } },
});
