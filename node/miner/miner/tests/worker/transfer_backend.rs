use crate::*;
use futures::poll;
use holdfast_encoding::piece_of;
use holdfast_miner::{Activity, StoreBackend};
use holdfast_store::Store;
use holdfast_transfer::{Admission, PieceBackend, PushSink, Refusal};
use std::{pin::pin, sync::Arc};
use tokio::sync::{mpsc, watch};

#[tokio::test]
async fn a_push_waits_for_the_block_that_assigns_it_and_is_announced_once_on_disk() {
    let dir = tempfile::tempdir().unwrap();
    let store = Arc::new(Store::open(dir.path(), "owner", 1_000).unwrap());
    let (tasks, (arrivals, mut arrived)) = (watch::Sender::default(), mpsc::unbounded_channel());
    let ((doubts, mut failed_reads), activity) = (mpsc::channel(1), Activity::default());
    let backend = StoreBackend { store: store.clone(), tasks: tasks.subscribe(), arrivals, doubts, activity };
    let [assigned, other, large] = [&[1; 254][..], &[2; 254], &[3; 1_016]].map(piece_of);

    let (mut early, mut unassigned) = (pin!(backend.admit(assigned, 5)), pin!(backend.admit(other, 5)));
    tasks.send_replace(Arc::new(tasks_with(4, &[])));
    assert!(poll!(&mut early).is_pending() && poll!(&mut unassigned).is_pending());
    tasks.send_replace(Arc::new(tasks_with(5, &[assigned, large])));
    assert_eq!(unassigned.await.err(), Some(Refusal::NotAssigned));
    let Ok(Admission::Receive(mut sink)) = early.await else { panic!("the piece is assigned") };

    sink.write(&[1; 254]).unwrap();
    assert!(arrived.is_empty() && !backend.activity.is_idle());
    sink.commit().unwrap();
    assert_eq!(arrived.try_recv(), Ok(assigned));
    assert!(store.contains(&assigned).unwrap());
    assert!(matches!(backend.admit(assigned, 5).await, Ok(Admission::AlreadyHeld)));
    assert_eq!(backend.admit(large, 5).await.err(), Some(Refusal::DiskFull));
    assert!(backend.activity.is_idle());

    assert_eq!(backend.open(&other).err(), Some(Refusal::NotHeld));
    assert_eq!(failed_reads.try_recv(), Ok(other));
}
