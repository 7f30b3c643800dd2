//! Receiving a xorb, which is verified and written to disk as it arrives.

use crate::{
    Xet,
    error::{XetError, XetResult},
};
use axum::body::Body;
use bytes::Bytes;
use holdfast_http::LimitedBody;
use holdfast_xet_format::{Hash, MAX_XORB_BYTES, XorbParser};
use std::io::Write;
use tokio::task::spawn_blocking;

/// One part of this size is verified while the next is received.
const PART_BYTES: usize = 512 << 10;

impl Xet {
    /// Returns whether the xorb is new. It is then on this disk, and goes to the bank in the background.
    pub(crate) async fn receive_xorb(&self, hash: Hash, body: Body) -> XetResult<bool> {
        let mut body = LimitedBody::new(body, MAX_XORB_BYTES)?;
        self.recovery.wait_until_usable().await?;
        let quota = self.reserve_quota(body.announced().unwrap_or(MAX_XORB_BYTES)).await?;
        let _permit = self.staging.upload_permit().await?;
        let staging_permit = self.staging_permit(body.announced().unwrap_or(MAX_XORB_BYTES)).await?;
        let mut incoming = (XorbParser::default(), self.blocking(|xet| Ok(xet.temporary_file()?)).await?);
        let mut part = next_part(&mut body).await?;
        while !part.is_empty() {
            let written = spawn_blocking(move || {
                for bytes in part {
                    incoming.0.update(&bytes)?;
                    incoming.1.write_all(&bytes)?;
                }
                Ok::<_, XetError>(incoming)
            });
            let next = next_part(&mut body).await;
            (incoming, part) = (written.await??, next?);
        }
        self.blocking(move |xet| match incoming.0.finish()? {
            xorb if xorb.hash == hash => {
                xet.stage_xorb(&xorb, incoming.1, staging_permit).inspect(|_| drop(quota))
            }
            xorb => {
                Err(XetError::Invalid(format!("the xorb's chunks have the hash {}, not {hash}", xorb.hash)))
            }
        })
        .await
    }
}

/// Returns no frames at the end of the body.
async fn next_part(body: &mut LimitedBody) -> XetResult<Vec<Bytes>> {
    let (mut part, mut len) = (Vec::new(), 0);
    // Each frame may keep a whole connection buffer alive, so their number is limited too.
    while len < PART_BYTES
        && part.len() < 16
        && let Some(bytes) = body.next().await?
    {
        len += bytes.len();
        part.push(bytes);
    }
    Ok(part)
}
