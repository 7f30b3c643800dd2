//! Writing a body to a blob while it is hashed.

use crate::{
    S3Api,
    checksum::{Checksum, Expected, Hasher},
    error::{Error, Result, custom, error, refuse},
};
use axum::http::StatusCode;
use bytes::Bytes;
use futures::{
    StreamExt, TryStreamExt,
    stream::{self, BoxStream},
};
use holdfast_objects::{NewBlob, TenantId};
use s3s::{S3ErrorCode::*, StdError, TrailingHeaders, dto::StreamingBlob};

/// Of an object that is sent whole, and of a part.
pub(crate) const MAX_UPLOAD_BYTES: u64 = 5 << 30;
/// One batch is written and hashed while the next arrives.
const BATCH_BYTES: usize = 1 << 20;
/// Each frame may keep a whole connection buffer alive.
const BATCH_FRAMES: usize = 32;
/// Up to this, hashing costs less than handing it to another thread.
const INLINE_BYTES: usize = 16 << 10;

pub(crate) struct Incoming {
    pub bytes: BoxStream<'static, Result<Bytes>>,
    pub len: Option<u64>,
    pub expected: Expected,
    pub trailer: Option<TrailingHeaders>,
}

/// Whose quota an upload counts against, and the size of what it replaces.
#[derive(Clone, Copy)]
pub(crate) struct Charge {
    pub tenant: TenantId,
    pub replaced: u64,
}

pub(crate) struct Received {
    pub blob: NewBlob,
    pub md5: [u8; 16],
    pub checksum: Checksum,
}

impl Incoming {
    pub fn new(
        body: Option<StreamingBlob>,
        len: Option<i64>,
        expected: Expected,
        trailer: Option<TrailingHeaders>,
    ) -> Self {
        let bytes = stream::iter(body).flatten().map_err(body_error).boxed();
        Self { bytes, len: len.map(|len| len as u64), expected, trailer }
    }
}

/// `s3s` keeps the types of these errors to itself.
fn body_error(cause: StdError) -> Error {
    match cause.to_string() {
        text if text.contains("SignatureMismatch") => {
            error(SignatureDoesNotMatch, "a chunk does not match its signature")
        }
        text if text.contains("Sha256Mismatch") => custom(
            "XAmzContentSHA256Mismatch",
            StatusCode::BAD_REQUEST,
            "the body does not match x-amz-content-sha256",
        ),
        text => error(IncompleteBody, format!("the body is not whole: {text}")),
    }
}

fn check_len(len: u64) -> Result<()> {
    if len <= MAX_UPLOAD_BYTES {
        Ok(())
    } else {
        refuse(EntityTooLarge, "one request carries 5 GiB at most; upload it in parts")
    }
}

impl S3Api {
    /// The blob has every byte that was promised, and they match the request's digests.
    pub(crate) async fn receive(
        &self,
        Incoming { mut bytes, len, expected, trailer }: Incoming,
        Charge { tenant, replaced }: Charge,
    ) -> Result<Received> {
        check_len(len.unwrap_or(0))?;
        let mut quota = self.objects.reserve_quota(tenant);
        quota.cover(len.unwrap_or(0).saturating_sub(replaced)).await?;
        let (mut writer, mut hasher, mut received) = (self.objects.new_blob().await?, expected.hasher(), 0);
        let (mut batch, mut is_last) = next_batch(&mut bytes).await?;
        loop {
            received += batch.iter().map(|part| part.len() as u64).sum::<u64>();
            check_len(received)?;
            if len.is_some_and(|len| received > len || is_last && received < len) {
                return refuse(IncompleteBody, "the body does not have the length that the request gives");
            }
            quota.cover(received.saturating_sub(replaced)).await?;
            if is_last {
                let (md5, checksum) =
                    expected.check(hash(hasher, batch.clone()).await?, trailer.and_then(|it| it.take()))?;
                return Ok(Received { blob: writer.finish(batch).await?, md5, checksum });
            }
            let (hashing, writing) = (hash(hasher, batch.clone()), async { Ok(writer.write(batch).await?) });
            (hasher, writer, (batch, is_last)) = tokio::try_join!(hashing, writing, next_batch(&mut bytes))?;
        }
    }
}

async fn hash(mut hasher: Hasher, batch: Vec<Bytes>) -> Result<Hasher> {
    let is_short = batch.iter().map(Bytes::len).sum::<usize>() <= INLINE_BYTES;
    let work = move || {
        batch.iter().for_each(|part| hasher.update(part));
        hasher
    };
    if is_short { Ok(work()) } else { Ok(tokio::task::spawn_blocking(work).await?) }
}

/// Also returns whether the body has ended.
async fn next_batch(bytes: &mut BoxStream<'static, Result<Bytes>>) -> Result<(Vec<Bytes>, bool)> {
    let (mut batch, mut len) = (Vec::new(), 0);
    while len < BATCH_BYTES && batch.len() < BATCH_FRAMES {
        let Some(part) = bytes.try_next().await? else { return Ok((batch, true)) };
        len += part.len();
        batch.push(part);
    }
    Ok((batch, false))
}
