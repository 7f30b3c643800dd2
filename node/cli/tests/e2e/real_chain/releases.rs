//! What users stored with each release opens whole, before and after an upgrade to today's runtime.

mod old_programs;

use crate::support::*;
use holdfast_xet_format::{Hash, XorbParser, write};
use sha2::{Digest, Sha256};
use std::fs;

/// The spec version of the first runtime that has the safeguards.
const FIRST_WITH_SAFEGUARDS: u32 = 3;

#[test]
fn every_releases_network_resumes_is_upgraded_and_keeps_its_data() {
    for release in Release::all() {
        let network = DevNetwork::start_in(release.unpack(), &[]);
        let spec_version = || network.ask(&["network", "show"]).json()["specVersion"].clone();
        assert_eq!(spec_version(), release.spec_version());
        read_everything(&network, &release.contents);

        let predates_safeguards = release.spec_version() < FIRST_WITH_SAFEGUARDS;
        if predates_safeguards {
            assert!(network.ask(&["network", "show"]).json()["safeguards"].is_null());
            network.run("//Alice", &["network", "enable-safeguards"]).fails_with("it needs an upgrade");
        }
        if release.spec_version() < holdfast_runtime::VERSION.spec_version {
            assert_eq!(network.run("//Alice", &["network", "upgrade"]).json()["state"], "Executed");
        }
        assert_eq!(spec_version(), holdfast_runtime::VERSION.spec_version);
        let miners = || list(&network.ask(&["miners"]).json()).to_vec();
        if predates_safeguards {
            assert_eq!(safeguards_that_are_off(&network).len(), 15);
        }
        // So that the Xet file must come from the miners.
        fs::remove_dir_all(network.path("network/gateway/xet/cache")).unwrap();
        read_everything(&network, &release.contents);
        let bytes = random_bytes(1, 1_016);
        network.assert_reads(&network.store(&bytes).0, &bytes);

        network.run("//Alice", &["network", "enable-safeguards", "--check-reports"]).succeeded();
        assert_eq!(safeguards_that_are_off(&network), ["safeguards.listed_operators_only"]);
        let before = miners();
        let bytes = random_bytes(2, 1_016);
        let (cid, _) = network.store(&bytes);
        // A miner that failed the check of its report would count as a loss.
        assert_eq!(network.file_status(&cid)["lossesTolerated"], 4);
        network.assert_reads(&cid, &bytes);

        // A proof may have been on its way before the switch, so each set must make two.
        let sets = |miner: &Value| if miner["account"] == network.accounts()[0] { 2 } else { 1 };
        let proven = |miner: &Value| miner["provenPeriods"].as_u64().unwrap();
        eventually("every set had been proven under the safeguards", || {
            miners().iter().zip(&before).all(|(now, then)| proven(now) >= proven(then) + 2 * sets(now))
        });
        assert!(before.len() == 8 && miners().iter().all(|miner| miner["faults"] == 0), "{:?}", miners());
        assert!(miners().iter().zip(&before).all(|(now, then)| now["collateral"] == then["collateral"]));
    }
}

fn safeguards_that_are_off(network: &impl Network) -> Vec<String> {
    let shown = network.ask(&["network", "show"]).json();
    let off = shown["safeguards"].as_object().unwrap().iter().filter(|(_, value)| *value == "off");
    off.map(|(key, _)| key.clone()).collect()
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
