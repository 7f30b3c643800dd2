//! A message has one encoding, and a fetch means only bytes of its piece.

#![no_main]

#[path = "../../../node/common/transfer/src/message.rs"]
mod message;

use codec::{DecodeAll, Encode};
use holdfast_encoding::{SPAN, Tags};
use message::{Reply, Request, byte_range};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    if let Ok(reply) = Reply::decode_all(&mut &input[..]) {
        assert_eq!(reply.encode(), input);
    }
    let Ok(request) = Request::decode_all(&mut &input[..]) else { return };
    assert_eq!(request.encode(), input);
    let (Request::Push { piece, .. }
    | Request::Fetch { piece, .. }
    | Request::Doubt { piece }
    | Request::Tags { piece, .. }
    | Request::Offer { piece, .. }
    | Request::Put { piece, .. }) = &request;
    // The miner logs the name of whatever it is asked about.
    assert!(holdfast_encoding::cid_v2(piece).to_string().starts_with("bafkzcib"));
    if let Request::Fetch { spans, .. } = &request
        && let Some(range) = byte_range(piece, spans)
    {
        assert!(
            range.start < range.end && range.end <= piece.raw_size && spans.end <= Tags::count(piece) as u64
        );
        assert_eq!(range.start / SPAN as u64..range.end.div_ceil(SPAN as u64), *spans);
    }
});
