//! The chain of advertisements. The Synapse example has IPNI's own libraries check their signatures.

use crate::{cars::*, *};
use base64::{Engine, prelude::BASE64_STANDARD_NO_PAD};
use ipld_core::ipld::Ipld;
use serde_json::{Value, json};

const NO_ENTRIES: &str = "bafkreehdwdcefgh4dqkjv67uzcmw7oje";

fn path(seed: u8, name: &str) -> String {
    format!("/ipni-provider/{}/ipni/v1/ad/{name}", key(seed).public().to_peer_id())
}

fn bytes(value: &Value) -> Vec<u8> {
    BASE64_STANDARD_NO_PAD.decode(value["/"]["bytes"].as_str().unwrap()).unwrap()
}

/// Newest first.
pub fn chain(miner: &Miner, seed: u8) -> Vec<Value> {
    let fetch =
        |name: &str| serde_json::from_slice::<Value>(&miner.get(&path(seed, name)).ok_body()).unwrap();
    let head = fetch("head");
    let newest: Cid = head["head"]["/"].as_str().unwrap().parse().unwrap();
    assert!(key(seed).public().verify(&newest.to_bytes(), &bytes(&head["sig"])));
    std::iter::successors(Some(fetch(&newest.to_string())), |advert| {
        advert["PreviousID"]["/"].as_str().map(fetch)
    })
    .collect()
}

/// Sorted.
pub fn entries(miner: &Miner, advert: &Value) -> Vec<Vec<u8>> {
    let (mut next, mut all) = (advert["Entries"]["/"].as_str().map(str::to_owned), Vec::new());
    while let Some(cid) = next {
        let chunk: Ipld = serde_ipld_dagcbor::from_slice(&miner.get(&path(1, &cid)).ok_body()).unwrap();
        let Some(Ipld::List(entries)) = chunk.get("Entries").unwrap() else { panic!("no entries") };
        assert!(entries.len() <= 16_384);
        all.extend(entries.iter().map(|entry| Vec::<u8>::try_from(entry.clone()).unwrap()));
        next = chunk.get("Next").unwrap().map(|link| Cid::try_from(link.clone()).unwrap().to_string());
    }
    all.sort();
    all
}

#[test]
fn the_status_follows_the_announcement_and_the_first_fetch() {
    let (miner, blocks) = (Miner::new(), numbered(3));
    assert_eq!(miner.get(&path(1, "head")).status, 204);
    assert!(miner.ipfs.announcement().unwrap().is_none());
    miner.get(&path(2, "head")).assert_error(404, "this provider is 12D3KooW");

    let mut pieces = vec![miner.index(&blocks[..1]), miner.index(&blocks[1..2])];
    let announcement = miner.ipfs.announcement().unwrap().unwrap();
    pieces.push(miner.index(&blocks[2..]));
    let seen = || -> Vec<_> {
        let statuses = pieces.iter().map(|piece| miner.ipfs.status(piece).unwrap());
        statuses
            .map(|status| (status.advertised_at.is_some(), status.stage == IndexStage::Retrieved))
            .collect()
    };
    assert_eq!(seen(), [(false, false); 3]);
    miner.ipfs.mark_announced(announcement.id).unwrap();
    let (head, _, _): (Cid, Ipld, Ipld) = serde_ipld_dagcbor::from_slice(&announcement.body).unwrap();
    miner.send("HEAD", &path(1, &head.to_string()), &[]).ok_body();
    assert_eq!(seen(), [(true, false), (true, false), (false, false)]);
    miner.get(&path(1, &head.to_string())).ok_body();
    assert_eq!(seen(), [(true, false), (true, true), (false, false)]);
    assert_eq!((chain(&miner, 1).len(), seen()), (3, vec![(true, true); 3]));
}

#[test]
fn a_removal_a_new_address_and_a_new_key_are_each_advertised_once() {
    let (mut miner, blocks) = (Miner::new(), numbered(2));
    let (gone, kept) = (miner.index(&blocks[..1]), miner.index(&blocks[1..]));
    miner.ipfs.set_wanted(&[(gone, false), (gone, false), (kept, true)]).unwrap();
    (0..2).for_each(|_| miner.restart(1, "public_url = 'https://miner.example'"));
    miner.run_until_idle();

    let [moved, removal, _, addition] = &chain(&miner, 1)[..] else { panic!("not four advertisements") };
    let context = |piece| [vec![1], holdfast_encoding::cid_v2(&piece).to_bytes()].concat();
    assert_eq!([addition, removal].map(|advert| bytes(&advert["ContextID"])), [context(gone), context(gone)]);
    assert_eq!([addition, removal, moved].map(|advert| advert["IsRm"] == true), [false, true, false]);
    assert_eq!([removal, moved].map(|advert| &advert["Entries"]["/"]), [NO_ENTRIES; 2]);
    assert_eq!([addition, moved].map(|advert| bytes(&advert["Metadata"])), [vec![0xa0, 0x12, 0], vec![]]);
    assert_eq!(addition["Addresses"], json!(["/ip4/127.0.0.1/tcp/4702/http"]));
    assert_eq!(moved["Addresses"], json!(["/dns/miner.example/tcp/443/https"]));
    miner.get(&path(1, addition["Entries"]["/"].as_str().unwrap())).assert_error(404, "not found");

    miner.restart(2, "");
    miner.run_until_idle();
    let contexts: Vec<_> = chain(&miner, 2).iter().map(|advert| bytes(&advert["ContextID"])).collect();
    assert_eq!(contexts, [context(kept)]);
}

#[test]
fn an_indexer_elsewhere_needs_a_public_url() {
    let miner = Miner::new();
    let settings = toml::from_str("indexers = ['https://indexer.example/ingest/announce']").unwrap();
    let refusal = Ipfs::open(deps(&miner.dir, &miner.store, 1), settings).err().unwrap();
    assert!(refusal.to_string().contains("set `public_url`"), "{refusal}");
}

#[test]
fn a_piece_is_not_advertised_while_it_is_denied() {
    let (miner, blocks) = (Miner::new(), numbered(3));
    let (early, kept) = (miner.index(&blocks[..1]), miner.index(&blocks[1..2]));
    let late = miner.store_and_request(&v1(&blocks[2..]));
    let mut applied = None;
    let mut removals_after = |list: &str| -> Vec<bool> {
        miner.deny(list);
        applied = miner.ipfs.apply_denylist(applied).unwrap();
        miner.run_until_idle();
        chain(&miner, 1).iter().map(|advert| advert["IsRm"] == true).collect()
    };
    let list = [early, late].map(|piece| format!("{} 451\n", holdfast_encoding::cid_v2(&piece))).concat();
    assert_eq!(removals_after(&list), [true, false, false]);
    assert_eq!(removals_after(&format!("{list}# again")), [true, false, false]);
    let reasons = || [early, kept, late].map(|piece| miner.ipfs.status(&piece).unwrap().reason.is_some());
    assert_eq!(reasons(), [true, false, true]);
    miner.raw(&blocks[0].cid).assert_error(451, "denylist");

    assert_eq!(removals_after(""), [false, false, true, false, false]);
    assert_eq!(reasons(), [false; 3]);
}
