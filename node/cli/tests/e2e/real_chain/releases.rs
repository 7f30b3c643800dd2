//! What users stored with each release opens whole, before and after an upgrade to today's runtime.

use crate::support::*;
use holdfast_xet_format::{Hash, XorbParser, write};
use sha2::{Digest, Sha256};
use std::fs;

#[test]
fn every_releases_network_resumes_is_upgraded_and_keeps_its_data() {
    for release in Release::all() {
        let network = DevNetwork::start_in(release.unpack(), &[]);
        let spec_version = || network.ask(&["network", "show"]).json()["specVersion"].clone();
        assert_eq!(spec_version(), release.spec_version());
        read_everything(&network, &release.contents);

        if release.spec_version() < holdfast_runtime::VERSION.spec_version {
            assert_eq!(network.run("//Alice", &["network", "upgrade"]).json()["state"], "Executed");
        }
        assert_eq!(spec_version(), holdfast_runtime::VERSION.spec_version);
        let miners = || list(&network.ask(&["miners"]).json()).to_vec();
        let before = miners();
        // So that the Xet file must come from the miners.
        fs::remove_dir_all(network.path("network/gateway/xet/cache")).unwrap();
        read_everything(&network, &release.contents);
        let bytes = random_bytes(1, 1_016);
        network.assert_reads(&network.store(&bytes).0, &bytes);

        // A proof may have been on its way before the upgrade, so each set must make two.
        let sets = |miner: &Value| if miner["account"] == network.accounts()[0] { 2 } else { 1 };
        let proven = |miner: &Value| miner["provenPeriods"].as_u64().unwrap();
        eventually("every set had been proven under the new runtime", || {
            miners().iter().zip(&before).all(|(now, then)| proven(now) >= proven(then) + 2 * sets(now))
        });
        assert!(before.len() == 8 && miners().iter().all(|miner| miner["faults"] == 0), "{:?}", miners());
    }
}

fn read_everything(network: &DevNetwork, contents: &Value) {
    list(&contents["files"]).iter().for_each(|file| read_file(network, file));
    read_data_set(network, &contents["pdp"]);
    read_xet_file(network, text(&contents["xet"]["hash"]).parse().unwrap());
}

#[track_caller]
fn assert_is(bytes: &[u8], described: &Value) {
    assert_eq!(hex::encode(Sha256::digest(bytes)), text(&described["sha256"]), "{described}");
}

fn read_file(network: &DevNetwork, file: &Value) {
    // With the user's own encryption key.
    let env = [("XDG_CONFIG_HOME", &*network.path("config")), ("HOLDFAST_RPC", network.rpc())];
    let (cid, run) = (text(&file["cid"]), |args: &[&str]| Running::start(args, &env).finish());
    assert_is(run(&["get", cid, "-o", "-"]).succeeded(), file);
    let status = network.file_status(cid);
    assert_eq!((text(&status["state"]), &status["lossesTolerated"]), ("Active", &json!(4)));
    assert_eq!(list(&status["owners"]).len(), list(&file["owners"]).len());
    for owner in list(&file["owners"]) {
        let rows = run(&["ls", "--json", "--key", text(owner)]).json();
        assert!(list(&rows).iter().any(|row| row["cid"] == cid && row["fileName"] == file["name"]), "{rows}");
    }
}

fn read_data_set(network: &DevNetwork, pdp: &Value) {
    let miner = network.pdp_client().with_token(text(&pdp["token"]));
    let (set, cid) =
        (miner.get(&format!("/pdp/data-sets/{}", pdp["dataSetId"])).json(), text(&pdp["piece"]["cid"]));
    assert_eq!(set["pieces"][0]["pieceCid"], cid);
    assert_is(&miner.get(&format!("/piece/{cid}")).has(200).body, &pdp["piece"]);
    assert_is(
        &miner.get(&format!("/ipfs/{}?format=raw", text(&pdp["block"]["cid"]))).has(200).body,
        &pdp["block"],
    );
}

/// The hash is the one that Hugging Face's client printed, and it is worked out again from the bytes.
fn read_xet_file(network: &DevNetwork, file: Hash) {
    let reader = network.gateway().with_token(text(&network.info["tokens"]["xetRead"]));
    let plan = reader.plan(file).json();
    let url = &plan["xorbs"][text(&plan["terms"][0]["hash"])][0]["url"];
    let xorb = XorbParser::parse(&reader.fetch(url, "bytes=0-").has(206).body).unwrap();
    assert_eq!(write::file_hash(&[(&xorb, 0..xorb.chunks.len())]), file);
}
