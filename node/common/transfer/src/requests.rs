//! Making a request, and making it again if the miner was busy or the connection broke.

use crate::{
    BoxedStream, Dialer, Peer, Refusal, TransferError,
    message::{Reply, Request},
    sessions::Session,
    wire::{self, Evidence},
};
use holdfast_util::Backoff;
use std::time::Duration;

/// How often a request is made before a dropped stream or a busy miner counts as a failure. The pauses come to
/// about four seconds.
const MAX_ATTEMPTS: u32 = 10;
/// The upper bounds of the random pauses between attempts.
const RETRY_BACKOFF: Backoff = Backoff::new(Duration::from_millis(16), Duration::from_millis(4_096));

/// What one request travels on.
pub(crate) enum Channel {
    Stream(BoxedStream),
    Session(Session),
}

impl Channel {
    pub fn stream(&mut self) -> &mut BoxedStream {
        match self {
            Self::Stream(stream) | Self::Session(Session { stream, .. }) => stream,
        }
    }

    pub fn evidence(&self) -> Evidence {
        match self {
            Self::Stream(_) => Evidence::AllTags,
            Self::Session(_) => Evidence::RangeProof,
        }
    }

    /// Call it only when all of the reply has been read.
    pub fn finish(self) {
        if let Self::Session(session) = self {
            session.release();
        }
    }

    /// Returns the first reply, unless it is a refusal.
    pub async fn exchange(mut self, request: &Request) -> Result<(Self, Reply), TransferError> {
        wire::send(self.stream(), request).await?;
        let reply = match &mut self {
            Self::Stream(stream) => wire::receive(stream).await?,
            Self::Session(Session { stream, lease }) => lease.first_reply(wire::receive(stream)).await?,
        };
        if let Reply::Refused(refusal) = reply {
            self.finish();
            return Err(refusal.into());
        }
        Ok((self, reply))
    }
}

impl TransferError {
    pub(crate) fn may_pass(&self) -> bool {
        matches!(self, Self::Broken(_) | Self::Refused(Refusal::Busy))
    }
}

#[derive(Default)]
pub(crate) struct Retries {
    failures: u32,
}

impl Retries {
    /// Pauses if another attempt is worth making, and otherwise returns the error. A miner drops the streams that
    /// it has no room for, so one that ends without a reply is tried again.
    pub async fn after(&mut self, error: TransferError) -> Result<(), TransferError> {
        self.failures += 1;
        if !error.may_pass() || self.failures >= MAX_ATTEMPTS {
            return Err(error);
        }
        let max_millis = RETRY_BACKOFF.delay(self.failures - 1).as_millis() as u64;
        tokio::time::sleep(Duration::from_millis(rand::random::<u64>() % max_millis)).await;
        Ok(())
    }
}

impl Dialer {
    /// Returns the first reply, unless it is a refusal.
    pub(crate) async fn send_request(
        &self,
        peer: &Peer,
        request: &Request,
    ) -> Result<(Channel, Reply), TransferError> {
        let mut retries = Retries::default();
        loop {
            let attempt = async {
                let session = match request {
                    Request::Push { .. } => None,
                    _ => self.session(peer).await?,
                };
                let channel = match session {
                    Some(session) => Channel::Session(session),
                    None => Channel::Stream(self.open(peer).await?),
                };
                channel.exchange(request).await
            };
            match attempt.await {
                Ok(answered) => return Ok(answered),
                Err(error) => retries.after(error).await?,
            }
        }
    }
}
