//! A fault at each step of a commit, and of deleting a file that shares its shard.

use super::xet_crashes::Restartable;
use crate::support::*;
use holdfast_xet_format::write;
use std::cell::RefCell;

fn start(network: &Testnet) -> Trial<Restartable<'_>> {
    GatewayProcess::configure(&network.path("gateway"));
    Trial::new(Restartable(network, None), network.path("gateway").as_ref())
}

/// So that a file must come from the objects that the index names.
fn with_empty_cache(trial: &Trial<Restartable>) -> Http {
    let _ = std::fs::remove_dir_all(trial.program.0.path("gateway/xet/cache"));
    trial.program.http()
}

#[test]
fn a_large_file_and_its_commit() {
    let (network, model) = (Testnet::start(8), RefCell::new(RepoFiles::new()));
    let mut trial = start(&network);
    let repo = trial.program.http().create_repo("m", true);
    let api = format!("/api/models/{repo}");
    let commit = |trial: &mut Trial<Restartable>| {
        let (name, bytes) = (trial.seed.to_string(), random_bytes(trial.seed, 20_000));
        let parent = trial.program.http().get(&api).json()["sha"].clone();
        let url = trial.program.http().upload_path(&repo, &bytes).unwrap();
        trial.send_until_answered("PUT", &url, bytes.clone()).has(200);
        let lines = [large_line(&name, &bytes), inline_line("last", name.as_bytes())];
        let body = commit_body(json!({ "summary": name, "parentCommit": parent }), &lines);
        trial.send_until_answered("POST", &format!("{api}/commit/main"), body).has(200);
        model.borrow_mut().extend([("last".into(), name.clone().into()), (name, bytes)]);
    };
    trial.at_every_point(commit, |trial, ()| {
        let hub = with_empty_cache(trial);
        eventually("it had recovered", || hub.get(&api).status != 503);
        assert!(hub.files_at(&repo, "main") == *model.borrow(), "it has other files");
        assert_eq!(hub.all_pages(&format!("{api}/commits/main")).len(), model.borrow().len());
        // A start writes a journal, whose steps must not be counted among the next trial's.
        eventually("it took writes", || hub.send("PUT", &format!("{api}/settings"), "{}").status == 200);
    });
}

#[test]
fn deleting_one_of_a_shards_two_files() {
    let network = Testnet::start(8);
    let mut trial = start(&network);
    let delete = |trial: &mut Trial<Restartable>| {
        let [gone, kept] = [0, 1].map(|number| TestXorb::random(2 * trial.seed + number, 2, 500));
        for packed in [&gone, &kept] {
            trial.send_until_answered("POST", &packed.path(), packed.stored.concat()).has(200);
        }
        let shard = write::shard(&[&[(&gone.xorb, 0..2)], &[(&kept.xorb, 0..2)]], &[]);
        trial.send_until_answered("POST", "/v1/shards", shard).has(200);
        let status = trial.send_until_answered("DELETE", &format!("/xet/files/{}", gone.file()), []).status;
        assert!(status == 204 || status == 404 && trial.failures > 0, "it answered {status}");
        (gone, kept)
    };
    trial.at_every_point(delete, |trial, (gone, kept)| {
        let xet = with_empty_cache(trial);
        xet.get("/xet/files").has(200);
        xet.plan(gone.file()).has(404);
        xet.assert_serves(&kept);
    });
}
