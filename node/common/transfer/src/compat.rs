//! Names from earlier releases.

use crate::{BoxedStream, BufferPool, Connect, Dialer, PieceBackend, RequestHandler};
use std::{net::IpAddr, sync::Arc};

pub use crate::{
    BoxedStream as Pipe, BufferPool as Buffers, FetchSource as Source, PendingPush as Pushing,
    PieceBackend as Shelf, PushOutcome as Pushed, PushSink as Sink, RequestHandler as Desk,
};

impl BufferPool {
    #[doc(hidden)]
    #[deprecated = "use `with_capacity`"]
    pub fn keeping(most: usize) -> Self {
        Self::with_capacity(most)
    }

    #[doc(hidden)]
    #[deprecated = "use `release`"]
    pub fn give_back(&self, buffer: Vec<u8>) {
        self.release(buffer);
    }
}

impl Dialer {
    #[doc(hidden)]
    #[deprecated = "use `with_connector`"]
    pub fn over(connect: impl Connect) -> Self {
        Self::with_connector(connect)
    }
}

impl<S: PieceBackend> RequestHandler<S> {
    #[doc(hidden)]
    #[deprecated = "use `handle_stream`"]
    pub fn attend<F: Future<Output = Option<BoxedStream>> + Send + 'static>(
        self: &Arc<Self>,
        from: IpAddr,
        opening: F,
    ) -> Option<impl Future<Output = ()> + Send + use<S, F>> {
        self.handle_stream(from, opening)
    }
}
