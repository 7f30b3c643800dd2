//! An upload on its way in: limited, written to a nameless file, and hashed.

use super::{
    Uploads,
    room::{Claim, no_room},
};
use axum::{body::Body, http::StatusCode};
use governor::clock::{Clock, DefaultClock};
use holdfast_client::{Manifest, Source};
use holdfast_encoding::PieceName;
use holdfast_http::{HttpError, Inflow, Visitor};
use std::{fs::File, io, time::Duration};
use tokio::{
    io::AsyncWriteExt,
    task::spawn_blocking,
    time::{Instant, timeout_at},
};

const PART: usize = 256 << 10;
/// A body has this long, and a second more for each [`LEAST_RATE`] bytes that have come.
const GRACE: Duration = Duration::from_secs(60);
const LEAST_RATE: u32 = 16 << 10;

/// Its file is gone, and its room free, when it is dropped.
pub(super) struct Staged {
    pub source: Source,
    pub manifest: Manifest,
    _claim: Claim,
}

impl Uploads {
    pub(super) async fn receive(
        &self,
        visitor: Visitor,
        parity: u8,
        body: Body,
    ) -> Result<Staged, HttpError> {
        let inflow = Inflow::new(body, self.settings.max_bytes())?;
        self.rates.retain_recent();
        self.rates.check_key(&visitor).map_err(|early| {
            HttpError::busy(
                "too many uploads from this address",
                early.wait_time_from(DefaultClock::default().now()),
            )
        })?;
        let (mut claim, dir) =
            (self.room.claim(visitor, inflow.announced().unwrap_or(0))?, self.staging.clone());
        let file = spawn_blocking(|| tempfile::tempfile_in(dir)).await?.map_err(unwritable)?;
        let file = fill(file, inflow, &mut claim, GRACE).await?;
        let source = Source::of(file, "the upload".as_ref()).map_err(HttpError::internal)?;
        let manifest = self.client.manifest(&source, parity).await.map_err(HttpError::internal)?;
        self.denylist.check(PieceName::V2(manifest.file)).await?;
        Ok(Staged { source, manifest, _claim: claim })
    }
}

async fn fill(file: File, mut inflow: Inflow, claim: &mut Claim, grace: Duration) -> Result<File, HttpError> {
    let (mut file, mut deadline) = (tokio::fs::File::from_std(file), Instant::now() + grace);
    let slow = |_| {
        HttpError::new(
            StatusCode::REQUEST_TIMEOUT,
            format!("the body came at under {LEAST_RATE} bytes a second"),
        )
    };
    loop {
        let part = timeout_at(deadline, inflow.next_part(PART)).await.map_err(slow)??;
        claim.grow(part.len() as u64)?;
        file.write_all(&part).await.map_err(unwritable)?;
        if part.len() < PART {
            file.flush().await.map_err(unwritable)?;
            return Ok(file.into_std().await);
        }
        deadline += Duration::from_secs(PART as u64) / LEAST_RATE;
    }
}

fn unwritable(error: io::Error) -> HttpError {
    let cause = format!("cannot keep an upload: {error}");
    match error.kind() {
        io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => no_room().logged_as(cause),
        _ => HttpError::internal(cause),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::uploads::{UploadSettings, room::Room};
    use futures::{StreamExt, stream};

    /// With no grace at all. The last byte comes a moment after the others.
    async fn sent_at_once(bytes: usize) -> Result<u64, HttpError> {
        let late = async {
            tokio::time::sleep(Duration::from_millis(50)).await;
            vec![7]
        };
        let frames = stream::iter([vec![7; bytes]]).chain(stream::once(late)).map(io::Result::Ok);
        let visitor = std::net::IpAddr::from([192, 0, 2, 1]).into();
        let mut claim = Room::new(&UploadSettings::default()).claim(visitor, 0)?;
        let (file, inflow) =
            (tempfile::tempfile().unwrap(), Inflow::new(Body::from_stream(frames), u64::MAX)?);
        Ok(fill(file, inflow, &mut claim, Duration::ZERO).await?.metadata().unwrap().len())
    }

    #[tokio::test]
    async fn a_body_earns_time_only_with_its_bytes() {
        assert_eq!(sent_at_once(PART).await.unwrap(), PART as u64 + 1);
        assert!(sent_at_once(PART - 1).await.unwrap_err().message().contains("under 16384 bytes a second"));
    }
}
