//! Downloads and encrypted uploads that are cut, and then run again.

use holdfast_client::{Client, Event, Identity, Notice, PutOptions, ReadAhead, Sharing, Source};
use holdfast_primitives::views::FileState;
use holdfast_testnet::*;
use parking_lot::Mutex;
use std::{fs, os::unix::fs::FileExt, sync::Arc};
use tokio::sync::Notify;

const BLOCK: u64 = 8 << 20;

/// Runs `work` with a client, and drops it at the first event that `is_time` accepts.
fn cut_short<T>(network: &Testnet, is_time: fn(&Event) -> bool, work: impl AsyncFnOnce(Client) -> T) {
    let stop = Arc::new(Notify::new());
    let signal = stop.clone();
    let client = network.client.with_observer(Arc::new(move |event| {
        if is_time(&event) {
            signal.notify_one();
        }
    }));
    network.runtime.block_on(async {
        tokio::select! {
            biased;
            () = stop.notified() => {}
            _ = work(client) => panic!("it was not cut short"),
        }
    });
}

fn noting(network: &Testnet) -> (Client, Arc<Mutex<Vec<Notice>>>) {
    let notices = Arc::new(Mutex::new(Vec::new()));
    let seen = notices.clone();
    (network.client.with_notices(move |notice| seen.lock().push(notice)), notices)
}

fn has_read_enough(event: &Event) -> bool {
    matches!(event, Event::Reading { done, .. } if *done > 3 * BLOCK)
}

#[test]
fn a_download_goes_on_after_its_last_intact_block_and_leaves_only_the_file() {
    let (network, file) = (Testnet::start(5), Piece::random(1, 2 * SEGMENT));
    network.put("//Alice", &file, 1);
    let dir = tempfile::tempdir().unwrap();
    let copy = dir.path().join("copy");
    cut_short(&network, has_read_enough, async |client| client.get_to_path(&file.id, None, &copy).await);
    assert!(!copy.exists());
    let part = files_under(dir.path()).into_iter().find(|path| path.extension().unwrap() == "part").unwrap();
    let part = fs::File::options().write(true).open(part).unwrap();
    // The write that was under way holds the lock until it ends.
    part.lock().unwrap();
    part.write_all_at(&[!file.bytes[2 * BLOCK as usize]], 2 * BLOCK).unwrap();
    drop(part);

    let (client, notices) = noting(&network);
    let before = client.fetched_bytes();
    assert_eq!(
        network.runtime.block_on(client.get_to_path(&file.id, None, &copy)).unwrap(),
        file.id.raw_size
    );
    assert_eq!(*notices.lock(), [Notice::ResumingDownload { bytes: 2 * BLOCK }]);
    assert!(client.fetched_bytes() - before < file.id.raw_size - BLOCK);
    assert!(fs::read(&copy).unwrap() == file.bytes);
    assert_eq!(files_under(dir.path()), [copy]);
}

#[test]
fn an_encrypted_put_resumes_only_for_the_same_bytes_and_its_download_resumes_too() {
    let (network, dir, mut plain) =
        (Testnet::start(5), tempfile::tempdir().unwrap(), random_bytes(1, 40_000_000));
    let [path, state, copy] = ["plain", "state", "copy"].map(|name| dir.path().join(name));
    let (identity, alice) = (Identity::read_or_create(&dir.path().join("key")).unwrap(), key("//Alice"));
    let put = async |client: Client, name: &str| {
        let source = Source::open_encrypted_resumable(&path, &identity, &state).unwrap();
        let options = PutOptions { parity: 1, ..PutOptions::named(name) };
        client.put_with(&alice, source, &options, Sharing::Own).await.unwrap()
    };
    let put_and_cut = |plain: &[u8]| {
        fs::write(&path, plain).unwrap();
        let is_declared = |event: &Event| matches!(event, Event::State(FileState::Transfer));
        cut_short(&network, is_declared, async |client| put(client, "first").await);
        fs::read_to_string(&files_under(&state)[0]).unwrap().lines().next().unwrap().to_owned()
    };
    let header = put_and_cut(&plain);
    plain[20_000_000] ^= 1;
    assert_ne!(put_and_cut(&plain), header, "other bytes were encrypted under the same nonce");

    let (client, notices) = noting(&network);
    let stored = network.runtime.block_on(put(client.clone(), "second"));
    assert_eq!((notices.lock().pop(), files_under(&state)), (Some(Notice::ResumingUpload), vec![]));
    assert_eq!(network.files_of("//Alice").len(), 2);

    let get = async |client: Client| {
        let source = client.decrypt(&stored.file, &identity, ReadAhead::Parts).await.unwrap();
        client.decrypt_to_path(source, Some(5..=u64::MAX), &copy).await.unwrap()
    };
    cut_short(&network, has_read_enough, get);
    let part =
        files_under(dir.path()).into_iter().find(|path| path.extension().is_some_and(|end| end == "part"));
    fs::File::open(part.unwrap()).unwrap().lock().unwrap();
    assert_eq!(network.runtime.block_on(get(client)), 39_999_995);
    assert_eq!(*notices.lock(), [Notice::ResumingDownload { bytes: 3 * BLOCK }]);
    assert!(fs::read(&copy).unwrap() == plain[5..]);
}
