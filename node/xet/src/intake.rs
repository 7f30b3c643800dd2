//! A xorb on its way in: checked and written as it comes.

use crate::{
    Xet,
    error::{Outcome, XetError},
};
use axum::body::Body;
use bytes::Bytes;
use holdfast_http::Inflow;
use holdfast_xet_format::{Hash, MAX_XORB_BYTES, XorbParser};
use std::io::Write;
use tokio::task::spawn_blocking;

/// One such part is checked while the next comes in.
const PART: usize = 512 << 10;

impl Xet {
    /// Returns whether the xorb is new. It is then on this disk, and goes to the bank in the background.
    pub(crate) async fn receive_xorb(&self, hash: Hash, body: Body) -> Outcome<bool> {
        let mut inflow = Inflow::new(body, MAX_XORB_BYTES)?;
        self.recovery.first_pass().await?;
        let _turn = self.staging.receiving_turn().await?;
        let space = self.space_to_stage(inflow.announced().unwrap_or(MAX_XORB_BYTES)).await?;
        let mut draft = (XorbParser::default(), self.blocking(|xet| Ok(xet.temporary_file()?)).await?);
        let mut part = next_part(&mut inflow).await?;
        while !part.is_empty() {
            let written = spawn_blocking(move || {
                for bytes in part {
                    draft.0.update(&bytes)?;
                    draft.1.write_all(&bytes)?;
                }
                Ok::<_, XetError>(draft)
            });
            let next = next_part(&mut inflow).await;
            (draft, part) = (written.await??, next?);
        }
        self.blocking(move |xet| match draft.0.finish()? {
            xorb if xorb.hash == hash => xet.admit(&xorb, draft.1, space),
            xorb => {
                Err(XetError::Invalid(format!("the xorb's chunks have the hash {}, not {hash}", xorb.hash)))
            }
        })
        .await
    }
}

/// Empty at the end of the body.
async fn next_part(inflow: &mut Inflow) -> Outcome<Vec<Bytes>> {
    let (mut part, mut len) = (Vec::new(), 0);
    // Each frame may keep a whole buffer of the connection's alive, so their number is limited too.
    while len < PART
        && part.len() < 16
        && let Some(bytes) = inflow.next().await?
    {
        len += bytes.len();
        part.push(bytes);
    }
    Ok(part)
}
