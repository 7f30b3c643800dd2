// File names, on their way to the chain and back. Anyone can put any name there.

import { hexToU8a, u8aToHex } from '@polkadot/util';
import type { Hex } from './piece';

export const MAX_NAME_BYTES = 1024;
/** A browser adds to a name while it downloads. */
const MAX_SAVED_BYTES = 240;
export const DEFAULT_BUCKET = 'default';
/** The bucket of a file whose real names `put --encrypt` has hidden. */
const ENCRYPTED_BUCKET = 'age/1';
/** Characters that hide, break or reorder text. The two joiners stay, since scripts and emoji need them. */
const DECEPTIVE = /(?![\u200c\u200d])[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu;

/** Names as the chain has them. */
export interface RawNames {
  fileName: Hex;
  bucketName: Hex;
}

export interface Names {
  name: string;
  bucket: string;
  encrypted: boolean;
}

/** polkadot-js would take a name such as "0x12" for bytes, so it only ever gets hex. */
export function encodeName(name: string): Hex {
  return u8aToHex(new TextEncoder().encode(name));
}

export function nameBytes(name: string): number {
  return new TextEncoder().encode(name).length;
}

export function decodeNames({ fileName, bucketName }: RawNames): Names {
  const decode = (hex: Hex): string => new TextDecoder('utf-8', { ignoreBOM: true }).decode(hexToU8a(hex));
  const bucket = decode(bucketName);
  const encrypted = bucket === ENCRYPTED_BUCKET;
  return { name: encrypted ? 'Encrypted file' : decode(fileName), bucket, encrypted };
}

/** Spells out whatever could make a name look like another, or like none. */
export function visible(text: string): string {
  return text.replace(text.trim() ? DECEPTIVE : /\s/gu, (character) => {
    const code = (character.codePointAt(0) as number).toString(16).toUpperCase();
    return `[U+${code.padStart(4, '0')}]`;
  });
}

/** What to save a download as. A name may be a path, and file systems take about 255 bytes. */
export function downloadName(names: Names | null, cid: string): string {
  if (names?.encrypted) return `${cid}.age`;
  const last = names?.name.split(/[/\\]/).pop()?.replace(DECEPTIVE, '_').trim();
  if (!last) return cid;
  const extension = /(\.\w{1,8}){1,2}$/.exec(last)?.[0] ?? '';
  const stem = last.slice(0, last.length - extension.length);
  // It takes only whole characters.
  const { read } = new TextEncoder().encodeInto(stem, new Uint8Array(MAX_SAVED_BYTES - extension.length));
  return stem.slice(0, read) + extension;
}

/** Whether a file in this bucket is a root, a pack or an alias, which `holdfast rm` must remove. */
export function isPartOfFolder(bucket: string): boolean {
  return /^holdfast\/(pack$|folder\/|alias\/)/.test(bucket);
}
