//! Fetching a piece's tags, and the backup that is kept with it.

use crate::{
    exchanges::{Link, random_bytes},
    memory_backend::{MemoryBackend, StoredPiece},
};
use holdfast_encoding::SPAN;
use holdfast_transfer::{Refusal, TransferError};

#[tokio::test]
async fn tags_come_from_a_piece_or_its_backup_and_are_checked_against_the_one_that_is_wanted() {
    let [held, other, third] =
        [random_bytes(9 * SPAN), vec![1; 9 * SPAN], vec![2; 9 * SPAN]].map(|bytes| StoredPiece::of(&bytes));
    let (backend, id) = (MemoryBackend::default(), *held.tags.piece());
    backend.pieces.lock().unwrap().insert(id, held.clone());
    let link = Link::to(&backend).await;
    let fetch = async |wanted: &StoredPiece| {
        link.dialer.fetch_tags(&link.peer, id, *wanted.tags.piece(), &0.into()).await
    };

    assert_eq!(fetch(&held).await.unwrap(), held.tags);
    assert!(matches!(fetch(&other).await, Err(TransferError::Refused(Refusal::NotHeld))));
    backend.backups.lock().unwrap().insert(id, other.tags.clone());
    assert!(matches!(fetch(&third).await, Err(TransferError::Corrupt)));
    assert_eq!(fetch(&other).await.unwrap(), other.tags);
}
