//! A fault at each step of writing, flushing, compacting and recovering objects, against a model of the bucket.

use crate::support::*;
use std::{
    cell::{Cell, RefCell},
    collections::BTreeMap,
    fs,
    path::Path,
};

type Model = BTreeMap<String, Vec<u8>>;

struct Restartable<'a> {
    network: &'a Testnet,
    name: &'static str,
    key: Value,
    /// With the URL of its S3 API. A fault may end it before it has one.
    running: Option<(Running, String)>,
}

impl Program for Restartable<'_> {
    fn start(&mut self) {
        let mut process = self.network.spawn("//Alice", &["gateway", "-d", &self.network.path(self.name)]);
        self.running = process.try_announcement().map(|ready| (process, text(&ready["s3"]).into()));
    }

    fn kill(&mut self) {
        self.running.take().map(|(process, _)| process.stop(Signal::KILL));
    }

    fn http(&self) -> Http {
        Http::at(&self.running.as_ref().unwrap().1)
            .with_s3_key(text(&self.key["accessKey"]), text(&self.key["secretKey"]))
    }
}

/// Gives the directory `name` the first gateway's two keys, and nothing else of it.
fn copy_keys(network: &Testnet, name: &str) {
    GatewayProcess::configure(&network.path(name));
    for key in ["account.key", "encryption.key"] {
        fs::copy(network.path(&format!("gateway/{key}")), network.path(&format!("{name}/{key}"))).unwrap();
    }
}

/// A gateway with a tenant and a bucket. With `waits`, a write to that is answered only once the bank has it.
fn start(network: &Testnet, waits: bool) -> Trial<Restartable<'_>> {
    let dir = network.path("gateway");
    GatewayProcess::configure(&dir);
    let mut trial =
        Trial::new(Restartable { network, name: "gateway", key: Value::Null, running: None }, dir.as_ref());
    let ask = |words: &[&str]| network.ask(&[&["gateway", "-d", &dir], words].concat()).json();
    trial.program.key = ask(&["tenant", "add", "acme"]);
    trial.program.http().send("PUT", "/bucket", []).has(200);
    ask(&["bucket", "set", "bucket", "--tenant", "acme", "--wait-for-bank", &waits.to_string()]);
    ask(&["flush"]);
    trial
}

fn put(trial: &mut Trial<Restartable>, model: &RefCell<Model>, key: &str, len: usize) {
    let bytes = random_bytes(trial.seed, len);
    trial.send_until_answered("PUT", &format!("/bucket/{key}"), bytes.clone()).has(200);
    model.borrow_mut().insert(key.into(), bytes);
}

fn delete(trial: &mut Trial<Restartable>, model: &RefCell<Model>, key: &str) {
    trial.send_until_answered("DELETE", &format!("/bucket/{key}"), []).has(204);
    model.borrow_mut().remove(key);
}

fn assert_holds(gateway: &Restartable, model: &RefCell<Model>) {
    eventually("it had recovered", || gateway.http().get("/bucket").status != 503);
    gateway.http().assert_holds("bucket", &model.borrow());
}

/// Without the gateway's disk, the bank must have all that the model does.
fn assert_bank_holds(trial: &mut Trial<Restartable>, model: &RefCell<Model>) {
    let network = trial.program.network;
    trial.program.kill();
    copy_keys(network, "replacement");
    let mut replacement =
        Restartable { network, name: "replacement", key: trial.program.key.clone(), running: None };
    replacement.start();
    assert_holds(&replacement, model);
    replacement.kill();
}

#[test]
fn writes_overwrites_deletes_and_an_upload_in_parts() {
    let (network, model) = (Testnet::start(8), &RefCell::default());
    let mut trial = start(&network, false);
    let write = |trial: &mut Trial<Restartable>| {
        let seed = trial.seed;
        put(trial, model, &format!("new-{seed}"), 500);
        put(trial, model, "overwritten", 300_000);
        delete(trial, model, &format!("new-{}", seed - 1));
        let id = trial
            .send_until_answered("POST", "/bucket/parts?uploads", [])
            .has(200)
            .elements("UploadId")
            .remove(0);
        let bytes = random_bytes(seed, 900);
        let part = trial
            .send_until_answered("PUT", &format!("/bucket/parts?partNumber=1&uploadId={id}"), bytes.clone())
            .has(200);
        let list = format!("<Part><PartNumber>1</PartNumber><ETag>{}</ETag></Part>", part.header("etag"));
        let list = format!("<CompleteMultipartUpload>{list}</CompleteMultipartUpload>");
        trial.send_until_answered("POST", &format!("/bucket/parts?uploadId={id}"), list).has(200);
        model.borrow_mut().insert("parts".into(), bytes);
    };
    trial.at_every_point(write, |trial, ()| assert_holds(&trial.program, model));
    network.ask(&["gateway", "flush", "-d", &network.path("gateway")]).json();
    assert_bank_holds(&mut trial, model);
}

#[test]
fn flushing_and_compaction() {
    let (network, model) = (Testnet::start(8), &RefCell::default());
    let mut trial = start(&network, false);
    let dir = network.path("gateway");
    let flush = |trial: &mut Trial<Restartable>| {
        trial.until("it had flushed", |_| {
            network.ask(&["gateway", "flush", "-d", &dir, "--retry-for", "0s"]).code == Some(0)
        });
    };
    let compact = |trial: &mut Trial<Restartable>| {
        put(trial, model, "kept", 1_000);
        put(trial, model, "deleted", 200_000);
        flush(trial);
        delete(trial, model, "deleted");
        flush(trial);
        let is_large = |file: &holdfast_primitives::views::OwnedFile| file.file_hash.raw_size > 200_000;
        trial.until("the pack was gone", |_| !network.files_of("//Alice").iter().any(is_large));
    };
    trial.at_every_point(compact, |trial, ()| {
        // So that it must come from the pack that the catalog names.
        let _ = fs::remove_dir_all(Path::new(&dir).join("objects/cache"));
        assert_holds(&trial.program, model);
    });
    assert_bank_holds(&mut trial, model);
}

/// Those after the last snapshot.
fn journals_to_replay(network: &Testnet) -> usize {
    let names: Vec<_> = network
        .files_of("//Alice")
        .into_iter()
        .map(|file| String::from_utf8(file.file_name).unwrap())
        .collect();
    let numbers = |kind| {
        let ids = names.iter().filter_map(move |name| name.strip_prefix(kind)?.split([' ', '.']).nth(1));
        ids.map(|number| number.parse::<u64>().unwrap())
    };
    let snapshot = numbers("snapshot ").max().unwrap();
    numbers("journal ").filter(|number| *number > snapshot).count()
}

#[test]
fn catching_up_with_what_another_gateway_wrote() {
    let (network, model) = (Testnet::start(8), &RefCell::<Model>::default());
    let mut trial = start(&network, true);
    copy_keys(&network, "other");
    let counted = Cell::new(0);
    let recover = |trial: &mut Trial<Restartable>| {
        let (key, is_counted) = (trial.seed.to_string(), trial.seed <= 2);
        trial.restart_after(|gateway| {
            let mut other = Restartable {
                network: gateway.network,
                name: "other",
                key: gateway.key.clone(),
                running: None,
            };
            other.start();
            assert_holds(&other, model);
            let s3 = other.http();
            if let Some((old, _)) = model.borrow_mut().pop_first() {
                s3.send("DELETE", &format!("/bucket/{old}"), []).has(204);
            }
            s3.send("PUT", &format!("/bucket/{key}"), key.clone()).has(200);
            model.borrow_mut().insert(key.clone(), key.clone().into());
            // Each journal is a step, so a trial needs as many as there were when the steps were counted.
            while !is_counted && journals_to_replay(&network) < counted.get() {
                s3.send("PUT", &format!("/bucket/{key}"), key.clone()).has(200);
            }
            if is_counted {
                counted.set(journals_to_replay(&network));
            }
            other.kill();
        });
        if trial.program.running.is_none() {
            trial.until("the fault had ended", |_| true);
            trial.restart_after(|_| ());
        }
        trial.until("it had recovered", |gateway| {
            let log = gateway.running.as_ref().unwrap().0.stderr();
            assert!(!log.contains("serves no S3"), "it gave up: {log}");
            gateway.http().try_send("GET", "/bucket", []).is_ok_and(|reply| reply.status < 500)
        });
    };
    trial.at_every_point(recover, |trial, ()| assert_holds(&trial.program, model));
}

#[test]
fn an_empty_pack_that_a_crash_left_is_not_taken_for_the_lease() {
    let (network, model) = (Testnet::start(8), &RefCell::default());
    let (mut trial, dir) = (start(&network, true), network.path("gateway"));
    trial.restart_after(|_| drop(write_file(dir.as_ref(), &format!("objects/staged/{:032}", 1), b"")));
    put(&mut trial, model, "a", 10);
    assert!(files_under(&Path::new(&dir).join("objects/staged")).is_empty());
    assert!(!trial.program.running.as_ref().unwrap().0.stderr().contains(&format!("{:032}", 1)));
    assert_bank_holds(&mut trial, model);
}
