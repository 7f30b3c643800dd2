//! Moving the bytes in use out of packs that are mostly dead, or small and many. Those packs are then dead.

use super::{
    NewBlob, Objects,
    blob::SEALED_BLOCK_LEN,
    content::{STEP_BLOCKS, Span},
    records::{Blob, Id, Piece, key, kind, push_piece},
    room::Writer,
};
use crate::error::{ObjectError, Result};
use holdfast_primitives::geometry::SEGMENT_SIZE;
use holdfast_util::Backoff;
use std::{
    collections::BTreeMap,
    time::{Duration, Instant},
};

/// Fewer dead bytes are not worth the fees.
const MIN_DEAD_BYTES: u64 = 64 << 10;
/// Packs of under a sixteenth of the full size are merged once there are this many.
const MAX_SMALL_PACKS: usize = 5;
/// One transaction moves this many blobs at most.
const BATCH_BLOBS: usize = 512;
/// A pack with more blobs in use is fetched whole.
const MAX_SINGLE_FETCHES: usize = 16;
/// A failed attempt may have copied bytes in vain, and those cost fees.
const RETRY: Backoff = Backoff::new(Duration::from_secs(1), Duration::from_secs(3_600)).with_factor(4);

impl Objects {
    /// Returns whether more packs are due.
    pub(super) async fn compact(&self) -> Result<bool> {
        // It would only add to a backlog that is not moving.
        if self.0.flush.failure().is_some() {
            return Ok(false);
        }
        let live = self.blocking(|store| store.catalog.read(|tables| tables.live_packs())).await?;
        let sizes =
            self.0.packs.places.lock().banked.iter().map(|(pack, file)| (*pack, file.raw_size)).collect();
        let (pack_size, mut moved, mut failure) = (self.0.settings.pack_size(), 0, None);
        let is_resting = |pack: &Id| {
            self.0.packs.places.lock().retries.get(pack).is_some_and(|(at, _)| *at > Instant::now())
        };
        let mut due = choose(&live, &sizes, pack_size).into_iter().filter(|pack| !is_resting(pack));
        while let Some(pack) = due.next().filter(|_| moved < pack_size) {
            match self.empty_pack(pack, sizes[&pack]).await {
                Ok(()) => moved += live[&pack],
                Err(error) => {
                    let retries = &mut self.0.packs.places.lock().retries;
                    let failures = retries.get(&pack).map_or(0, |(_, failures)| *failures);
                    retries.insert(pack, (Instant::now() + RETRY.delay(failures), failures + 1));
                    failure = Some(error);
                }
            }
        }
        if moved > 0 {
            self.request_flush();
        }
        failure.map_or(Ok(moved >= pack_size), Err)
    }

    async fn empty_pack(&self, pack: Id, size: u64) -> Result<()> {
        let blobs = self.blocking(move |store| store.catalog.read(|tables| tables.blobs_in(pack))).await?;
        for start in (0..size).step_by(SEGMENT_SIZE as usize).filter(|_| blobs.len() > MAX_SINGLE_FETCHES) {
            self.cache(pack, start..size.min(start + SEGMENT_SIZE)).await?;
        }
        for batch in blobs.chunks(BATCH_BLOBS).map(<[Id]>::to_vec) {
            let read = self.read(move |view| {
                batch.into_iter().map(|id| Ok((id, view.blob(id)?))).collect::<Result<Vec<_>>>()
            });
            let (mut copies, mut moves) = (Vec::new(), Vec::new());
            for (id, blob) in read.await? {
                let mut at = 0;
                for piece in blob.into_iter().flat_map(|blob| blob.pieces) {
                    if piece.pack == pack {
                        let copy = self
                            .copy_span(Span {
                                blob: id,
                                first_block: at / SEALED_BLOCK_LEN,
                                piece,
                                wanted: (0, 0),
                            })
                            .await?;
                        moves.push((id, piece, copy.pieces.clone()));
                        copies.push(copy);
                    }
                    at += piece.len;
                }
            }
            let apply = move |tx: &mut super::Transaction| {
                for (id, old, new) in moves {
                    // It may have been deleted meanwhile.
                    let Some(blob) = tx.blob(id)? else { continue };
                    tx.set(key(kind::BLOB, &[&id.0]), Some(&replace_piece(blob, old, &new)));
                }
                Ok::<_, ObjectError>(())
            };
            self.write(copies, apply).await?;
        }
        Ok(())
    }

    async fn copy_span(&self, span: Span) -> Result<NewBlob> {
        let mut copy = NewBlob::new(span.blob);
        for step in span.split(|_| STEP_BLOCKS) {
            self.wait_for_room(Writer::Compaction).await?;
            let sealed = self.read_sealed(step).await?;
            copy = self.blocking(move |store| copy.append(store, &sealed).map(|()| copy)).await?;
        }
        Ok(copy)
    }
}

fn replace_piece(blob: Blob, old: Piece, new: &[Piece]) -> Blob {
    let mut pieces = Vec::new();
    for piece in blob.pieces {
        if piece == old {
            new.iter().for_each(|piece| push_piece(&mut pieces, *piece))
        } else {
            pieces.push(piece)
        }
    }
    Blob { pieces, ..blob }
}

/// Among the packs in the bank that have bytes in use.
fn choose(live: &BTreeMap<Id, u64>, sizes: &BTreeMap<Id, u64>, pack_size: u64) -> Vec<Id> {
    let packs = || sizes.iter().filter_map(|(pack, size)| Some((*pack, *size, *live.get(pack)?)));
    let is_small = |size: u64| size < pack_size / 16;
    let are_many_small = packs().filter(|(_, size, _)| is_small(*size)).count() >= MAX_SMALL_PACKS;
    let is_due = |size: u64, used: u64| {
        2 * used < size && size - used >= MIN_DEAD_BYTES || are_many_small && is_small(size)
    };
    packs().filter(|(_, size, used)| is_due(*size, *used)).map(|(pack, ..)| pack).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pack_is_due_if_it_is_mostly_dead_or_one_of_many_small_ones() {
        let due = |packs: &[(u64, u64)]| {
            let map = |pick: fn(&(u64, u64)) -> u64| {
                (0..).zip(packs).map(|(id, pack)| (Id([id; 16]), pick(pack))).filter(|it| it.1 > 0).collect()
            };
            Vec::from_iter(
                choose(&map(|pack| pack.1), &map(|pack| pack.0), 16 << 20).into_iter().map(|id| id.0[0]),
            )
        };
        assert_eq!(due(&[(4 << 20, 2 << 20), (4 << 20, (2 << 20) - 1), (60_000, 1), (4 << 20, 0)]), [1]);
        assert_eq!(
            [
                due(&[(1_000, 1_000); 4]).len(),
                due(&[(1_000, 1_000); 5]).len(),
                due(&[(1 << 20, 1 << 20); 5]).len()
            ],
            [0, 5, 0]
        );
    }
}
