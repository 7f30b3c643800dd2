//! Storing and removing files on a healthy network.

use crate::support::*;
use holdfast_chain::Key;

#[test]
fn each_of_the_three_outcomes_sends_only_what_is_needed() {
    let network = Testnet::start(9);
    let bytes = random_bytes(1, SEGMENT + 1_000);
    let whole = network.file("whole", &bytes);
    let charge = 8 * (FRAGMENT + 254);

    // A deal for every segment. The file reads as soon as `put` returns.
    let first = network.run("//Alice", &["put", &whole]).json();
    let cid = text(&first["cid"]);
    network.assert_reads(cid, &bytes);
    assert_eq!(cid, holdfast(&["cid", &whole, "--json"]).json()["cid"]);
    assert_eq!((&first["sentBytes"], &first["chargedBytes"]), (&json!(charge), &json!(charge)));
    assert_eq!(first["size"], bytes.len());
    assert_eq!(network.fragment_files().len(), 16);

    // The file exists: one more owner.
    let second =
        network.run("//Bob", &["put", &whole, "--name", "mine", "--bucket", "b", "--wait", "active"]).json();
    assert_eq!((text(&second["cid"]), text(&second["state"])), (cid, "Active"));
    assert_eq!((&second["sentBytes"], &second["chargedBytes"]), (&json!(0), &json!(charge)));
    let bob = Key::from_suri("//Bob").unwrap().account().to_string();
    let owners = network.file_status(cid)["owners"].clone();
    assert_eq!(list(&owners).len(), 2);
    assert!(list(&owners).contains(&json!({ "user": bob, "fileName": "mine", "bucketName": "b" })));
    assert_eq!([network.space("//Alice"), network.space("//Bob")], [(charge, 0); 2]);

    // A new file, every segment of which exists.
    let head = network.file("head", &bytes[..SEGMENT]);
    let third = network.run("//Charlie", &["put", &head]).json();
    assert_eq!((&third["sentBytes"], &third["chargedBytes"]), (&json!(0), &json!(8 * FRAGMENT)));
    assert_eq!(third["state"], "Active");
    assert_eq!(network.fragment_files().len(), 16);

    // A deal for the one segment that is new.
    let longer = [&bytes[..SEGMENT], &random_bytes(2, 2_000)].concat();
    let fourth = network.run("//Dave", &["put", &network.file("longer", &longer)]).json();
    assert_eq!(fourth["sentBytes"], 8 * 508);

    // A shared segment outlives the file that brought it.
    for user in ["//Alice", "//Bob"] {
        network.assert_reads(cid, &bytes);
        assert_eq!(network.run(user, &["rm", cid]).json(), json!({ "cid": cid }));
    }
    network.ask(&["status", cid]).fails_with("unknown CID");
    eventually("the unshared segment was deleted", || network.fragment_files().len() == 16);
    network.assert_reads(text(&third["cid"]), &bytes[..SEGMENT]);
    network.assert_reads(text(&fourth["cid"]), &longer);

    network.run("//Charlie", &["rm", text(&third["cid"])]).succeeded();
    network.run("//Dave", &["rm", text(&fourth["cid"])]).succeeded();
    network.assert_nothing_is_left("//Dave");
}

#[test]
fn an_own_copy_is_stored_shown_and_removed_beside_the_shared_one() {
    let network = Testnet::start(8);
    let bytes = random_bytes(1, 1_016);
    let (cid, path) = (network.store(&bytes).0, network.path("file"));
    let dry_run =
        |flags: &[&str]| network.run("//Bob", &[&["put", &path, "--dry-run"], flags].concat()).json();
    assert_eq!([&dry_run(&[])["state"], &dry_run(&["--own"])["state"]], [&json!("Active"), &Value::Null]);

    assert_eq!(network.run("//Bob", &["put", &path, "--own"]).json()["cid"], cid);
    for (user, own) in [("//Alice", false), ("//Bob", true)] {
        let status = network.run(user, &["status", &cid]).json();
        assert_eq!(
            [&status["own"], &status["copies"], &status["ownerCount"]],
            [&json!(own), &json!(2), &json!(1)]
        );
    }
    assert_eq!(dry_run(&[])["alreadyOwned"], true);
    let send_for = |user| network.ask(&["send", &path, "--owner", &key(user).account().to_string()]);
    assert_eq!(send_for("//Bob").json()["sentBytes"], 0);
    send_for("//Charlie").fails_with("declare it first");

    network.run("//Alice", &["rm", &cid]).succeeded();
    network.assert_reads(&cid, &bytes);
    assert_eq!(network.run("//Bob", &["ls"]).json()[0]["cid"], cid);
    network.run("//Bob", &["rm", &cid]).succeeded();
    network.assert_nothing_is_left("//Bob");
}

#[test]
fn odd_files_and_names_go_in_at_once_on_one_key() {
    let network = Testnet::start(9);
    let files = [
        ("empty", Vec::new()),
        ("один байт", vec![7]),
        ("零", vec![0; 2 * SEGMENT + 5]),
        ("صفر واحد", vec![0]),
        ("'; DROP TABLE pieces; <b>\u{1b}[2J", random_bytes(1, 127)),
        ("🦀 नमस्ते", random_bytes(2, 128)),
        ("0x12", random_bytes(3, 1_017)),
    ];
    let mut puts: Vec<Running> = (files.iter())
        .map(|(name, bytes)| {
            network.spawn("//Alice", &["put", &network.file(name, bytes), "--wait", "active"])
        })
        .collect();
    let piped = random_bytes(4, 300_000);
    let flags = ["put", "-", "--name", "../piped", "--parity", "2", "--wait", "active"];
    puts.push(network.spawn("//Alice", &flags).with_input(&piped));
    let stored: Vec<Value> = puts.into_iter().map(|put| put.finish().json()).collect();

    let listed = network.run("//Alice", &["ls"]).json();
    assert_eq!(list(&listed).len(), stored.len());
    for ((name, bytes), stored) in files.iter().chain([&("../piped", piped)]).zip(&stored) {
        network.assert_reads(text(&stored["cid"]), bytes);
        let row = list(&listed).iter().find(|row| row["cid"] == stored["cid"]).unwrap();
        assert_eq!((text(&row["fileName"]), text(&row["state"])), (*name, "Active"));
        assert_eq!(row["size"], bytes.len());
        let parity = if *name == "../piped" { 2 } else { 4 };
        assert_eq!(row["lossesTolerated"], json!((!bytes.is_empty()).then_some(parity)));
        assert!(row["declaredAt"].as_u64().is_some_and(|block| block > 0), "{row}");
    }
    // The two full segments of zeros are one, which is sent once and charged twice.
    assert!(stored[2]["sentBytes"].as_u64().unwrap() <= 8 * (FRAGMENT + 254));
    assert_eq!(stored[2]["chargedBytes"], 8 * (2 * FRAGMENT + 254));
    assert_eq!(holders(&network.file_status(text(&stored[7]["cid"]))).len(), 6);
    let charged = stored.iter().map(|stored| stored["chargedBytes"].as_u64().unwrap()).sum();
    assert_eq!(network.space("//Alice"), (charged, 0));

    let table = holdfast(&["ls", "--rpc", network.rpc(), "--key", "//Alice"]);
    assert!(!table.succeeded().contains(&0x1b));
    assert!(String::from_utf8_lossy(&table.stdout).contains("Active  2 spare  20"));

    let removals: Vec<Running> =
        stored.iter().map(|file| network.spawn("//Alice", &["rm", text(&file["cid"])])).collect();
    for removal in removals {
        removal.finish().succeeded();
    }
    network.assert_nothing_is_left("//Alice");
}

#[test]
fn an_interrupted_put_resumes_with_the_fragment_that_is_missing() {
    let network = Testnet::start(8);
    let bytes = random_bytes(1, 1_016);
    let path = network.file("file", &bytes);
    let cid = holdfast(&["cid", &path, "--json"]).json()["cid"].clone();
    let sleeper = &network.accounts()[0];
    network.miner(sleeper).pause();

    let put = network.spawn("//Alice", &["put", &path]);
    eventually("seven miners had their fragments", || network.fragment_files().len() == 7);
    put.stop(Signal::INT).fails_with("interrupted");
    assert_eq!(network.file_status(text(&cid))["state"], "Transfer");
    assert_eq!(network.space("//Alice"), (0, 8 * 254));
    network.ask(&["get", text(&cid), "-o", &network.path("early")]).fails_with("still in Transfer");

    network.miner(sleeper).resume();
    let resumed = network.run("//Alice", &["put", &path, "--wait", "active"]).json();
    assert_eq!(resumed["sentBytes"], 254);
    assert_eq!(network.space("//Alice"), (8 * 254, 0));
    network.assert_reads(text(&cid), &bytes);
}

#[test]
fn too_few_miners_points_to_the_parity() {
    let network = Testnet::start(5);
    let path = network.file("file", b"some bytes");
    for flags in [&[][..], &["--dry-run"][..]] {
        let put = network.run("//Alice", &[&["put", &path], flags].concat());
        put.fails_with("too few miners");
        put.fails_with("With --parity M, a file needs 4+M miners. Give a lower one than 4");
    }
}

#[test]
fn space_is_bought_and_a_dry_run_changes_nothing() {
    let network = Testnet::start(8);
    let ferdie = |args: &[&str]| network.run("//Ferdie", args);
    let path = network.file("file", &random_bytes(1, 1_016));
    ferdie(&["space", "buy", "1", "--days", "2", "--dry-run"]).succeeded();
    ferdie(&["space", "buy", "1", "--days", "2", "--max-price", "1"]).fails_with("PriceAboveLimit");
    assert_eq!(ferdie(&["space", "show"]).json()["totalBytes"], 0);

    let bought = ferdie(&["space", "buy", "1", "--days", "2"]).json();
    assert_eq!(bought["totalBytes"], 1u64 << 30);
    ferdie(&["space", "buy", "1", "--days", "2"]).fails_with("has space already");
    assert_eq!(ferdie(&["space", "expand", "2"]).json()["totalBytes"], 3u64 << 30);
    let renewed = ferdie(&["space", "renew", "--days", "1"]).json();
    assert_eq!(renewed["expiresAt"], bought["expiresAt"].as_u64().unwrap() + 86_400);

    let (chain, account) = (network.chain(), Key::from_suri("//Ferdie").unwrap().account());
    let funds = || network.runtime.block_on(chain.best().free_balance(&account)).unwrap();
    let before = funds();
    let estimate = ferdie(&["put", &path, "--dry-run"]).json();
    assert_eq!((&estimate["chargedBytes"], &estimate["sentBytes"]), (&json!(8 * 254), &json!(0)));
    network.assert_nothing_is_left("//Ferdie");
    assert_eq!(funds(), before);

    assert_eq!(ferdie(&["put", &path]).json()["cid"], estimate["cid"]);
    let [fee, deposit] = ["fee", "deposit"].map(|cost| text(&estimate[cost]).parse::<u128>().unwrap());
    // The fee allows for the longest draw of miners, and the chain refunds what this one did not take.
    let paid = before - funds();
    assert!((deposit + fee / 5..=deposit + fee).contains(&paid), "{paid} for {estimate}");
}
