use super::*;
use futures::{FutureExt, TryStreamExt, future::join_all};
use holdfast_http::ClientAddr;
use holdfast_primitives::geometry::FRAGMENT_SIZE;
use std::{net::IpAddr, sync::Arc};

const FILE_SIZE: u64 = 4 * SEGMENT_SIZE;

fn address(host: u8) -> Option<ClientAddr> {
    Some(IpAddr::from([192, 0, 2, host]).into())
}

/// Of a file in which each byte is the number of its fragment.
fn download(memory: &Arc<DownloadMemory>, host: u8, range: Range<u64>) -> VerifiedStream {
    let fetch: Fetch = Box::new(|mut range: Range<u64>, _, parts: mpsc::Sender<Vec<u8>>| {
        let send = async move {
            while !range.is_empty() && !parts.is_closed() {
                let fragment = range.start / FRAGMENT_SIZE;
                let end = range.end.min((fragment + 1) * FRAGMENT_SIZE);
                let _ = parts.send(vec![fragment as u8; (end - range.start) as usize]).await;
                range.start = end;
            }
            Ok::<_, HttpError>(())
        };
        send.boxed()
    });
    start(fetch, memory.share_of(address(host)), FILE_SIZE, range)
}

/// Reads on from `offset`, until `end` is reached, and returns the new offset.
async fn read(download: &mut VerifiedStream, mut offset: u64, end: u64) -> u64 {
    while offset < end {
        let chunk = download.try_next().await.unwrap().unwrap();
        let last = offset + chunk.len() as u64 - 1;
        let expected = [offset, last].map(|offset| (offset / FRAGMENT_SIZE) as u8);
        assert_eq!([chunk[0], chunk[chunk.len() - 1]], expected);
        offset = last + 1;
    }
    offset
}

#[tokio::test]
async fn readers_that_stall_give_back_all_their_memory_and_lose_no_byte() {
    let memory = DownloadMemory::new(512 << 20);
    // One stalls in its first window, and one after it has earned a stream of segments.
    let mut stalled = Vec::new();
    for (host, stall_at) in [(1, 1), (2, SEGMENT_SIZE + 1)] {
        let mut reader = download(&memory, host, 0..FILE_SIZE);
        let offset = read(&mut reader, 0, stall_at).await;
        stalled.push((reader, offset));
    }
    let (share, began) = (memory.share_of(None), Instant::now());
    while share.free_mebibytes() < 512 {
        assert!(began.elapsed() < Duration::from_secs(120), "the memory never came back");
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
    for (mut reader, offset) in stalled {
        assert_eq!(read(&mut reader, offset, FILE_SIZE).await, FILE_SIZE);
        assert!(reader.next().await.is_none());
    }
}

#[tokio::test]
async fn fifty_downloads_are_all_served_by_the_memory_for_one() {
    let memory = &DownloadMemory::new(64 << 20);
    let (first, end) = (SEGMENT_SIZE - 300_000, SEGMENT_SIZE + 300_000);
    let ends = (0..50)
        .map(|host| async move { read(&mut download(memory, host % 5, first..end), first, end).await });
    assert_eq!(join_all(ends).await, [end; 50]);
}

#[tokio::test]
async fn one_address_gets_half_of_the_memory() {
    let memory = DownloadMemory::new(200 << 20);
    let [first, again, other] = [1, 1, 2].map(|host| memory.share_of(address(host)));
    let mut held = first.lease(100).await;
    assert!(again.lease(1).now_or_never().is_none());
    assert!(other.lease(100).now_or_never().is_some());
    held.shrink_to(30);
    assert!(again.lease(70).now_or_never().is_some());
}
