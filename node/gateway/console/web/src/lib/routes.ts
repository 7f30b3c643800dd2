// The pages' addresses. They live in the fragment, since the gateway serves one page.

import { parseAddress } from './address';
import { messageOf } from './async';
import { formatCid, type Hex, parseCid, type PieceId } from './piece';

export interface FileRoute {
  page: 'file';
  piece: PieceId;
  /** Which copy to show, if it has several. */
  copy: string | null;
  /** Whose name for it to show. */
  owner: string | null;
}

export type Route =
  | { page: 'network' | 'miners' | 'upload' }
  | { page: 'miner'; address: string }
  | { page: 'files'; address: string | null }
  | FileRoute
  | { page: 'invalid'; cause: string };

export const links = {
  network: '#/',
  miners: '#/miners',
  files: '#/files',
  upload: '#/upload',
  miner: (address: string): string => `#/miners/${address}`,
  filesOf: (address: string): string => `#/files/${address}`,
  file(piece: PieceId, copy?: Hex, owner?: string): string {
    const query = new URLSearchParams({ ...(copy && { copy }), ...(owner && { owner }) }).toString();
    return `#/file/${formatCid(piece)}${query && `?${query}`}`;
  },
};

export function parseRoute(hash: string): Route {
  try {
    return routeOf(hash);
  } catch (error) {
    return { page: 'invalid', cause: messageOf(error) };
  }
}

function routeOf(hash: string): Route {
  const [path, query] = hash.replace(/^#\/?/, '').split('?');
  const [section, name, extra] = path.split('/');
  if (!extra) {
    if (!section && !name) return { page: 'network' };
    if (section === 'upload' && !name) return { page: 'upload' };
    if (section === 'miners') return name ? { page: 'miner', address: parseAddress(name) } : { page: 'miners' };
    if (section === 'files') return { page: 'files', address: name ? parseAddress(name) : null };
    if (section === 'file' && name) {
      const options = new URLSearchParams(query);
      const owner = options.get('owner');
      return {
        page: 'file',
        piece: parseCid(name),
        copy: options.get('copy'),
        owner: owner ? parseAddress(owner) : null,
      };
    }
  }
  throw new Error('The console has no page at this address.');
}
