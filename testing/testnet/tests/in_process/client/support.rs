//! Declarations and reports that are made by hand, and a `put` that keeps its notices.

use super::reading::read;
use futures::future::try_join_all;
use holdfast_chain::{Call, Confirmation};
use holdfast_client::{Client, ClientError, Manifest, Notice, PutOptions, Sharing, Stored};
use holdfast_primitives::{DealHash, PieceId, UserBrief, declaration::deal_hash, views::FileProgress};
use holdfast_testnet::*;
use parking_lot::Mutex;
use std::{fs, sync::Arc};

/// A file of this size, with one parity fragment, takes [`CHARGE`].
pub const SMALL: usize = 1_016;
pub const CHARGE: u64 = 5 * 254;

pub fn options() -> PutOptions {
    PutOptions { parity: 1, ..PutOptions::named("file") }
}

pub fn manifest(network: &Testnet, file: &Piece, parity: u8) -> Manifest {
    network.runtime.block_on(network.client.manifest(&network.source(file), parity)).unwrap()
}

/// Another file with the same segments: it has one more byte, which is zero.
pub fn twin_of(manifest: &Manifest) -> Manifest {
    let mut twin = manifest.clone();
    twin.file.raw_size += 1;
    twin.deal_hash = deal_hash(&twin.file, &twin.segments);
    twin
}

/// Declares the shared or own copy that the manifest names, under the names of [`options`].
pub fn declare(network: &Testnet, user: &str, manifest: &Manifest) {
    declare_as(network, user, manifest, "file");
}

pub fn declare_as(network: &Testnet, user: &str, manifest: &Manifest, name: &str) {
    let (Manifest { file, segments, .. }, key) = (manifest, key(user));
    let brief = UserBrief { user: key.account(), file_name: name.into(), bucket_name: b"default".into() };
    let is_shared = manifest.deal_hash == deal_hash(file, segments);
    let call = if is_shared { Call::upload_declaration } else { Call::declare_own };
    let declared = network.client.chain().submit(&key, call(file, segments, &brief), Confirmation::Best);
    network.runtime.block_on(declared).unwrap();
}

/// Every miner of the deal reports it, though none was sent anything.
pub fn report_without_bytes(network: &Testnet, Manifest { file, deal_hash, .. }: &Manifest) {
    let chain = network.client.chain();
    network.runtime.block_on(async {
        let Some(FileProgress::Transfer(deal)) = chain.best().file_progress(file, deal_hash).await.unwrap()
        else {
            panic!("the deal is not in Transfer");
        };
        let keys: Vec<_> = deal.assignments.iter().map(|place| network.miner(&place.miner).key()).collect();
        let report = |key| chain.submit(key, Call::transfer_report(&[*deal_hash]), Confirmation::Best);
        try_join_all(keys.iter().map(report)).await.unwrap();
    });
}

/// Two of the five holders lose their fragments, and so the file is lost. The chain does not know yet.
pub fn lose(network: &Testnet, file: &Piece) {
    let holders = network.holders(&file.id);
    // Paused, so that neither heals before both are wiped.
    holders[..2].iter().for_each(|miner| miner.pause());
    holders[..2].iter().flat_map(|miner| miner.piece_files()).for_each(|path| fs::remove_file(path).unwrap());
    holders[..2].iter().for_each(|miner| miner.resume());
}

pub fn put_with(
    network: &Testnet,
    client: &Client,
    user: &str,
    file: &Piece,
    sharing: Sharing,
) -> (Result<Stored, ClientError>, Vec<Notice>) {
    let notices = Arc::new(Mutex::new(Vec::new()));
    let seen = notices.clone();
    let client = client.with_notices(move |notice| seen.lock().push(notice));
    let stored =
        network.runtime.block_on(client.put_with(&key(user), network.source(file), &options(), sharing));
    (stored, std::mem::take(&mut notices.lock()))
}

#[track_caller]
pub fn put(network: &Testnet, user: &str, file: &Piece, sharing: Sharing) -> (Stored, Vec<Notice>) {
    let (stored, notices) = put_with(network, &network.client, user, file, sharing);
    (stored.unwrap(), notices)
}

/// The copies of the file that the user owns.
pub fn owned(network: &Testnet, user: &str, file: &PieceId) -> Vec<DealHash> {
    network.files_of(user).iter().filter(|row| row.file_hash == *file).map(|row| row.deal_hash).collect()
}

/// The user's used and locked space.
pub fn taken_bytes(network: &Testnet, user: &str) -> u64 {
    let space = network.runtime.block_on(network.client.chain().best().space(&key(user).account()));
    space.unwrap().map(|space| space.used_bytes + space.locked_bytes).unwrap()
}

#[track_caller]
pub fn assert_reads(network: &Testnet, file: &Piece) {
    assert!(network.runtime.block_on(read(&network.client, file, None)).unwrap() == file.bytes);
}

/// The user owns just their own copy of the file, and its miners serve it.
#[track_caller]
pub fn assert_has_only_own_copy(network: &Testnet, user: &str, shared: &Manifest) {
    let own = shared.own_copy(&key(user).account());
    assert_eq!(owned(network, user, &own.file), [own.deal_hash]);
    network.runtime.block_on(network.client.check_copy_readable(&own.file, &own.deal_hash)).unwrap();
}
