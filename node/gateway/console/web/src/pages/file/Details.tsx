import type { VNode } from 'preact';
import type { Chain } from '../../chain/connection';
import type { FileView } from '../../chain/file';
import { formatBytes, formatCount, plural, shorten } from '../../lib/format';
import { DATA_FRAGMENTS, storedBytes } from '../../lib/geometry';
import { visible } from '../../lib/names';
import { formatCid } from '../../lib/piece';
import { links } from '../../lib/routes';
import { whenIs } from '../../ui/blocks';
import { Card, Fact } from '../../ui/layout';

/** How many owners, and how many other copies, are listed. */
const LISTED = 8;
/** The page’s title may cut a longer name short, and with it the extension. */
const LONG_NAME = 28;

export function Details({ file: { piece, info, names, otherCopies }, chain }: { file: FileView; chain: Chain }): VNode {
  const parity = (info.segmentList.at(0)?.fragmentList.length ?? DATA_FRAGMENTS) - DATA_FRAGMENTS;
  return (
    <Card title="Details">
      <dl>
        {names && visible(names.name).length > LONG_NAME && (
          <Fact label="Name">
            <bdi>{visible(names.name)}</bdi>
          </Fact>
        )}
        <Fact label="CID">
          <span class="mono whole">{formatCid(piece)}</span>
        </Fact>
        <Fact label="Size">
          {plural(piece.rawSize, 'byte')}, which take {formatBytes(storedBytes(piece.rawSize, parity))} of each owner’s
          space
        </Fact>
        {names?.encrypted && (
          <Fact label="Encryption">The download is an age file. “holdfast get” decrypts it with its owner’s key.</Fact>
        )}
        {names && !names.encrypted && (
          <Fact label="Bucket">
            <bdi>{visible(names.bucket)}</bdi>
          </Fact>
        )}
        {info.completion !== null && (
          <Fact label="Stored">
            In block {formatCount(info.completion)}, {whenIs(info.completion, chain)}
          </Fact>
        )}
        <Fact label={info.ownerCount === 1 ? 'Owner' : 'Owners'}>
          <span class="inline-list">
            {info.owner.slice(0, LISTED).map(({ user }) => (
              <a key={user} class="mono" href={links.filesOf(user)} title={user}>
                {shorten(user)}
              </a>
            ))}
            {info.ownerCount > LISTED && `and ${formatCount(info.ownerCount - LISTED)} more`}
          </span>
        </Fact>
        {otherCopies.length > 0 && (
          <Fact label="Other copies">
            <span class="inline-list">
              {otherCopies.slice(0, LISTED).map(([copy, state]) => (
                <a key={copy} href={links.file(piece, copy)}>
                  {shorten(copy)} ({state})
                </a>
              ))}
            </span>
          </Fact>
        )}
      </dl>
    </Card>
  );
}
