// A development network, a connection to it, and a browser.

import { accessSync, constants } from 'node:fs';
import { delimiter, join } from 'node:path';
import { ApiPromise, WsProvider } from '@polkadot/api';
import { type Browser, chromium } from 'playwright-core';
import { type DevNetwork, startDevNetwork } from '../../../../../../examples/polkadot-js/test/support/dev-network';

/** Chromium takes this name to loopback, but a page there is not a secure context. */
export const INSECURE_HOST = 'console.test';

type Network = Omit<DevNetwork, 'miners'> & { gateway: { http: string }; miners: { account: string; pid: number }[] };

export class Stage {
  network!: Network;
  api!: ApiPromise;
  browser!: Browser;
  /** Where the console is served. */
  url!: string;
  /** Pending while a dead miner can still be drawn, which would hold a deal up until its deadline. */
  minersSteady: Promise<void> = Promise.resolve();
  readonly #stops: (() => Promise<void>)[] = [];

  async start(): Promise<void> {
    const executablePath = findChromium();
    this.network = (await startDevNetwork()) as unknown as Network;
    this.#stops.push(() => this.network.stop());
    this.url = process.env.CONSOLE_PREVIEW ? await this.#preview() : `${this.network.gateway.http}/`;

    this.api = await ApiPromise.create({ provider: new WsProvider(this.network.rpc), noInitWarn: true });
    this.#stops.push(() => this.api.disconnect());

    const hosts = `--host-resolver-rules=MAP ${INSECURE_HOST} 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1`;
    this.browser = await chromium.launch({
      executablePath,
      args: [hosts, '--no-proxy-server', '--disable-gpu', '--disable-quic'],
    });
    this.#stops.push(() => this.browser.close());
  }

  /** Stops all that did start, even if some of it objects. */
  async stop(): Promise<void> {
    const last = this.#stops.pop();
    if (last) await last().finally(() => this.stop());
  }

  /** Serves `dist/` in place of the console that the binary embeds. */
  async #preview(): Promise<string> {
    process.env.HOLDFAST_GATEWAY = this.network.gateway.http;
    const { preview } = await import('vite');
    const server = await preview({ preview: { port: 0, allowedHosts: [INSECURE_HOST] }, logLevel: 'silent' });
    this.#stops.push(() => server.close());
    return server.resolvedUrls?.local[0] as string;
  }
}

function findChromium(): string {
  const found =
    process.env.CHROMIUM ??
    (process.env.PATH ?? '')
      .split(delimiter)
      .map((dir) => join(dir, 'chromium'))
      .find(isProgram);
  if (!found) throw new Error('chromium is not on PATH. Install it, or set CHROMIUM to its path.');
  return found;
}

function isProgram(path: string): boolean {
  try {
    accessSync(path, constants.X_OK);
    return true;
  } catch {
    return false;
  }
}
