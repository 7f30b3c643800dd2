//! Receiving an upload: the limits are checked, and the body is written to an unnamed file and hashed.

use super::{Uploads, quota::Reservation};
use axum::{body::Body, http::StatusCode};
use holdfast_client::{Manifest, Source};
use holdfast_encoding::PieceName;
use holdfast_http::{ClientAddr, HttpError, LimitedBody};
use holdfast_util::fs::is_disk_full;
use std::{fs::File, io, time::Duration};
use tokio::{
    io::AsyncWriteExt,
    task::spawn_blocking,
    time::{Instant, timeout_at},
};

const PART_BYTES: usize = 256 << 10;
/// A body may take this long, plus one second for each [`MIN_BYTES_PER_SECOND`] bytes received.
const GRACE_PERIOD: Duration = Duration::from_secs(60);
const MIN_BYTES_PER_SECOND: u32 = 16 << 10;

/// An upload on the gateway's disk. Dropping it deletes the file and releases its quota.
pub(super) struct StagedUpload {
    pub source: Source,
    pub manifest: Manifest,
    _reservation: Reservation,
}

impl Uploads {
    pub(super) async fn receive(
        &self,
        client_addr: ClientAddr,
        parity: u8,
        body: Body,
    ) -> Result<StagedUpload, HttpError> {
        let body = LimitedBody::new(body, self.settings.max_bytes())?;
        self.rate_limiter.prune();
        self.rate_limiter.check(client_addr, "too many uploads from this address")?;
        let (mut reservation, dir) =
            (self.quota.reserve(client_addr, body.announced().unwrap_or(0))?, self.staging.clone());
        let file = spawn_blocking(|| tempfile::tempfile_in(dir)).await?.map_err(write_error)?;
        let file = write_body(file, body, &mut reservation, GRACE_PERIOD).await?;
        let source = Source::from_file(file, "the upload".as_ref()).map_err(HttpError::internal)?;
        let manifest = self.client.manifest(&source, parity).await.map_err(HttpError::internal)?;
        self.denylist.check(PieceName::V2(manifest.file)).await?;
        Ok(StagedUpload { source, manifest, _reservation: reservation })
    }
}

async fn write_body(
    file: File,
    mut body: LimitedBody,
    reservation: &mut Reservation,
    grace: Duration,
) -> Result<File, HttpError> {
    let (mut file, mut deadline) = (tokio::fs::File::from_std(file), Instant::now() + grace);
    let too_slow = |_| {
        HttpError::new(
            StatusCode::REQUEST_TIMEOUT,
            format!("the body came at under {MIN_BYTES_PER_SECOND} bytes a second"),
        )
    };
    loop {
        let part = timeout_at(deadline, body.next_part(PART_BYTES)).await.map_err(too_slow)??;
        reservation.grow(part.len() as u64)?;
        file.write_all(&part).await.map_err(write_error)?;
        if part.len() < PART_BYTES {
            file.flush().await.map_err(write_error)?;
            return Ok(file.into_std().await);
        }
        deadline += Duration::from_secs(PART_BYTES as u64) / MIN_BYTES_PER_SECOND;
    }
}

fn write_error(error: io::Error) -> HttpError {
    let cause = format!("cannot keep an upload: {error}");
    if is_disk_full(&error) { HttpError::disk_full("gateway", cause) } else { HttpError::internal(cause) }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::uploads::{UploadSettings, quota::StagingQuota};
    use futures::{StreamExt, stream};

    /// Sends a body with no grace period. The last byte arrives a moment after the others.
    async fn sent_at_once(bytes: usize) -> Result<u64, HttpError> {
        let late = async {
            tokio::time::sleep(Duration::from_millis(50)).await;
            vec![7]
        };
        let frames = stream::iter([vec![7; bytes]]).chain(stream::once(late)).map(io::Result::Ok);
        let client_addr = std::net::IpAddr::from([192, 0, 2, 1]).into();
        let mut reservation = StagingQuota::new(&UploadSettings::default()).reserve(client_addr, 0)?;
        let (file, body) =
            (tempfile::tempfile().unwrap(), LimitedBody::new(Body::from_stream(frames), u64::MAX)?);
        Ok(write_body(file, body, &mut reservation, Duration::ZERO).await?.metadata().unwrap().len())
    }

    #[test]
    fn a_full_disk_is_named() {
        let error = write_error(io::ErrorKind::StorageFull.into());
        assert!(error.message().contains("disk is full"), "{error}");
        assert_eq!(axum::response::IntoResponse::into_response(error).status(), 507);
    }

    #[tokio::test]
    async fn a_body_earns_time_only_with_its_bytes() {
        assert_eq!(sent_at_once(PART_BYTES).await.unwrap(), PART_BYTES as u64 + 1);
        assert!(
            sent_at_once(PART_BYTES - 1).await.unwrap_err().message().contains("under 16384 bytes a second")
        );
    }
}
