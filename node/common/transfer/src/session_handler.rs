//! The miner's side of a session. One half reads requests, and the other sends their replies in order.

use crate::{
    Admission, BoxedStream, PieceBackend, PushSink, Refusal, RequestHandler, TransferError,
    fair_limiter::FairPermit,
    handler::discard_sink,
    io,
    message::{Reply, Request, TagSet},
    pipeline::OFFERS_AHEAD,
    server::IDLE_TIMEOUT,
    wire::{self, Evidence},
};
use futures::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};
use holdfast_encoding::SPAN;
use holdfast_primitives::PieceId;
use std::{io::ErrorKind, net::IpAddr, ops::Range, pin::pin, sync::Arc};
use tokio::{
    sync::{Mutex, mpsc, oneshot},
    time::timeout,
};

/// With this many replies unsent, no more requests are read.
const MAX_UNSENT_REPLIES: usize = 2 * OFFERS_AHEAD;

enum Response {
    Reply(oneshot::Receiver<Reply>),
    Spans(PieceId, Range<u64>),
    Tags(PieceId, TagSet),
}

struct SessionHandler<'a, S> {
    handler: &'a RequestHandler<S>,
    from: IpAddr,
    /// Held while a piece is synced. The next may arrive meanwhile, but no more than that.
    syncing: Arc<Mutex<()>>,
}

impl<S: PieceBackend> RequestHandler<S> {
    pub(crate) async fn serve_session(&self, from: IpAddr, stream: BoxedStream) {
        let session = SessionHandler { handler: self, from, syncing: Arc::default() };
        let ((reader, writer), (responses, queue)) = (stream.split(), mpsc::channel(MAX_UNSENT_REPLIES));
        let mut send = pin!(session.send_responses(writer, queue));
        let outcome = tokio::select! {
            sent = &mut send => sent,
            read = session.read_requests(reader, responses) => read.and(send.await),
        };
        if let Err(error) = outcome {
            tracing::debug!(%from, "a session ended: {error}");
        }
    }
}

impl<S: PieceBackend> SessionHandler<'_, S> {
    async fn read_requests(
        &self,
        mut reader: impl AsyncRead + Unpin,
        responses: mpsc::Sender<Response>,
    ) -> Result<(), TransferError> {
        loop {
            let request = match wire::receive_eventually(&mut reader).await {
                Err(TransferError::Malformed) => None,
                Err(TransferError::Broken(error)) if error.kind() == ErrorKind::UnexpectedEof => {
                    return Ok(());
                }
                request => Some(request?),
            };
            let (reply, later) = oneshot::channel();
            let response = match &request {
                Some(Request::Fetch { piece, spans }) => Response::Spans(*piece, spans.clone()),
                Some(Request::Tags { piece, which }) => Response::Tags(*piece, *which),
                _ => Response::Reply(later),
            };
            if responses.send(response).await.is_err() {
                return Ok(());
            }
            match request {
                Some(Request::Fetch { .. } | Request::Tags { .. }) => {}
                Some(Request::Doubt { piece }) => {
                    self.handler.backend.doubt(piece);
                    let _ = reply.send(Reply::Proceed);
                }
                Some(Request::Offer { piece, assigned_at }) => {
                    let _ = reply.send(or_refusal(self.consider(piece, assigned_at).await)?);
                }
                Some(Request::Put { piece, assigned_at }) => {
                    self.take_piece(&mut reader, piece, assigned_at, reply).await?;
                }
                // Bytes may follow it, so the next request cannot be found.
                Some(Request::Push { .. }) | None => {
                    let _ = reply.send(Reply::Refused(Refusal::BadRequest));
                    return Ok(());
                }
            }
        }
    }

    fn permit(&self) -> Result<FairPermit, Refusal> {
        self.handler.transfers.acquire(self.from).ok_or(Refusal::Busy)
    }

    async fn consider(&self, piece: PieceId, assigned_at: u32) -> Result<Reply, TransferError> {
        let admission = self.permit()?.run(self.handler.backend.admit(piece, assigned_at)).await;
        match admission.ok_or(Refusal::Busy)?? {
            Admission::AlreadyHeld => Ok(Reply::Held),
            Admission::Receive(sink) => discard_sink(sink).await.map(|()| Reply::Proceed),
        }
    }

    /// Returns once all the piece's bytes have been read, whether they were wanted or not.
    async fn take_piece(
        &self,
        reader: &mut (impl AsyncRead + Unpin),
        piece: PieceId,
        assigned_at: u32,
        reply: oneshot::Sender<Reply>,
    ) -> Result<(), TransferError> {
        let mut bytes = reader.take(piece.raw_size);
        let early_reply = match self.receive(&mut bytes, piece, assigned_at).await {
            Ok(Some((sink, permit))) => {
                let turn = self.syncing.clone().lock_owned().await;
                tokio::task::spawn_blocking(move || {
                    let outcome = sink.commit();
                    drop((permit, turn));
                    let _ = reply.send(outcome.map_or_else(Reply::Refused, |()| Reply::Stored));
                });
                return Ok(());
            }
            other => or_refusal(other.map(|_| Reply::Held))?,
        };
        let _ = reply.send(early_reply);
        let mut unwanted = vec![0; SPAN];
        while io::read_full(&mut bytes, &mut unwanted, |_| ()).await? > 0 {}
        Ok(())
    }

    /// `None` if the miner has the piece.
    async fn receive(
        &self,
        bytes: &mut (impl AsyncRead + Unpin),
        piece: PieceId,
        assigned_at: u32,
    ) -> Result<Option<(S::Sink, FairPermit)>, TransferError> {
        let mut permit = self.permit()?;
        let receive = async {
            match self.handler.backend.admit(piece, assigned_at).await? {
                Admission::AlreadyHeld => Ok(None),
                Admission::Receive(sink) => {
                    self.handler.receive_piece(bytes, sink, piece.raw_size).await.map(Some)
                }
            }
        };
        let sink = permit.guard(receive).await.ok_or(Refusal::Busy)??;
        Ok(sink.map(|sink| (sink, permit)))
    }

    async fn send_responses(
        &self,
        mut writer: impl AsyncWrite + Unpin,
        mut queue: mpsc::Receiver<Response>,
    ) -> Result<(), TransferError> {
        while let Ok(Some(response)) = timeout(IDLE_TIMEOUT, queue.recv()).await {
            let sent = match response {
                Response::Reply(later) => {
                    let Ok(reply) = later.await else { break };
                    wire::send(&mut writer, &reply).await
                }
                Response::Spans(piece, spans) => {
                    self.with_permit(self.handler.send_spans(&mut writer, piece, spans, Evidence::RangeProof))
                        .await
                }
                Response::Tags(piece, which) => {
                    self.with_permit(self.handler.send_tags(&mut writer, piece, which)).await
                }
            };
            match sent {
                Err(TransferError::Refused(refusal)) => {
                    wire::send(&mut writer, &Reply::Refused(refusal)).await?
                }
                sent => sent?,
            }
        }
        io::with_stall_timeout(writer.close()).await
    }

    async fn with_permit(
        &self,
        send: impl Future<Output = Result<(), TransferError>>,
    ) -> Result<(), TransferError> {
        let sent = self.permit()?.run(send).await;
        // Too late for a refusal: the reader would take it for bytes of the piece.
        sent.unwrap_or_else(|| Err(std::io::Error::other("it made room for another address").into()))
    }
}

/// A refusal is a reply, and any other error ends the session.
fn or_refusal(outcome: Result<Reply, TransferError>) -> Result<Reply, TransferError> {
    match outcome {
        Err(TransferError::Refused(refusal)) => Ok(Reply::Refused(refusal)),
        other => other,
    }
}
