//! What IPNI reads: chunks of multihashes, signed advertisements, the signed head, and an announcement.
//!
//! DAG-JSON has its keys in order, so the fields here are too.

use crate::{
    IpfsError,
    block::{DAG_CBOR, DAG_JSON, RAW},
};
use base64::{Engine, prelude::BASE64_STANDARD_NO_PAD};
use cid::Cid;
use holdfast_encoding::cid_v2;
use holdfast_primitives::PieceId;
use ipld_core::ipld::Ipld;
use libp2p::{Multiaddr, PeerId, core::SignedEnvelope, identity::Keypair, multiaddr::Protocol};
use multihash_codetable::{Code, MultihashDigest};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use unsigned_varint::encode;

pub const MAX_CHUNK_ENTRIES: usize = 16_384;
/// The multicodec of a trustless gateway, 0x0920, and its payload's length.
const HTTP_GATEWAY: [u8; 3] = [0xa0, 0x12, 0x00];
/// The multiaddress code of `http-path`, which the library lacks.
const HTTP_PATH: u32 = 0x01e1;

/// Bytes with their CID.
pub(crate) struct EncodedBlock {
    pub cid: Cid,
    pub body: Vec<u8>,
}

impl EncodedBlock {
    fn new(codec: u64, body: Vec<u8>) -> Self {
        Self { cid: Cid::new_v1(codec, Code::Sha2_256.digest(&body)), body }
    }
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "PascalCase")]
struct Chunk {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    next: Option<Cid>,
    entries: Vec<Ipld>,
}

pub(crate) fn chunk(multihashes: Vec<Vec<u8>>, next: Option<Cid>) -> Result<EncodedBlock, IpfsError> {
    let chunk = Chunk { next, entries: multihashes.into_iter().map(Ipld::Bytes).collect() };
    Ok(EncodedBlock::new(DAG_CBOR, serde_ipld_dagcbor::to_vec(&chunk).map_err(IpfsError::advert)?))
}

pub(crate) fn multihashes_in(chunk: &[u8]) -> Result<Vec<Vec<u8>>, IpfsError> {
    let Chunk { entries, .. } = serde_ipld_dagcbor::from_slice(chunk).map_err(IpfsError::advert)?;
    entries.into_iter().map(|entry| entry.try_into().map_err(IpfsError::advert)).collect()
}

pub(crate) enum AdvertKind {
    Added {
        piece: PieceId,
        entries: Cid,
    },
    Removed(PieceId),
    /// Carries only the new address, which indexers then use for all the pieces.
    AddressChanged,
}

#[derive(Serialize)]
#[serde(rename_all = "PascalCase")]
struct Advert {
    addresses: [String; 1],
    #[serde(rename = "ContextID")]
    context: Value,
    entries: Value,
    is_rm: bool,
    metadata: Value,
    #[serde(rename = "PreviousID", skip_serializing_if = "Option::is_none")]
    previous: Option<Value>,
    provider: String,
    signature: Value,
}

#[derive(Serialize)]
struct Head {
    head: Value,
    pubkey: Value,
    sig: Value,
}

pub(crate) struct Publisher {
    key: Keypair,
    pub peer: PeerId,
    pub address: Multiaddr,
}

impl Publisher {
    pub fn new(key: Keypair, address: Multiaddr) -> Self {
        Self { peer: key.public().to_peer_id(), key, address }
    }

    pub fn advert(&self, kind: &AdvertKind, previous: Option<Cid>) -> Result<EncodedBlock, IpfsError> {
        let context_of = |piece| [&[1][..], &cid_v2(piece).to_bytes()].concat();
        let no_entries = Cid::new_v1(RAW, Code::Sha2_256.digest(&[]).truncate(16));
        let (context, entries, metadata) = match kind {
            AdvertKind::Added { piece, entries } => (context_of(piece), *entries, &HTTP_GATEWAY[..]),
            AdvertKind::Removed(piece) => (context_of(piece), no_entries, &HTTP_GATEWAY[..]),
            AdvertKind::AddressChanged => (Vec::new(), no_entries, &[][..]),
        };
        let (provider, address, is_rm) =
            (self.peer.to_string(), self.address.to_string(), matches!(kind, AdvertKind::Removed(_)));
        let (before, listed) = (previous.map(|cid| cid.to_bytes()).unwrap_or_default(), entries.to_bytes());
        let signed =
            [&before[..], &listed, provider.as_bytes(), address.as_bytes(), metadata, &[is_rm.into()]]
                .concat();
        let payload = Code::Sha2_256.digest(&signed).to_bytes();
        let envelope =
            SignedEnvelope::new(&self.key, "indexer".into(), b"/indexer/ingest/adSignature".into(), payload);
        let advert = Advert {
            addresses: [address],
            context: bytes(&context),
            entries: link(&entries),
            is_rm,
            metadata: bytes(metadata),
            previous: previous.as_ref().map(link),
            provider,
            signature: bytes(&envelope.map_err(IpfsError::advert)?.into_protobuf_encoding()),
        };
        Ok(EncodedBlock::new(DAG_JSON, serde_json::to_vec(&advert).map_err(IpfsError::advert)?))
    }

    pub fn head(&self, head: &Cid) -> Result<Vec<u8>, IpfsError> {
        let signature = self.key.sign(&head.to_bytes()).map_err(IpfsError::advert)?;
        let head = Head {
            head: link(head),
            pubkey: bytes(&self.key.public().encode_protobuf()),
            sig: bytes(&signature),
        };
        serde_json::to_vec(&head).map_err(IpfsError::advert)
    }

    /// The head, and where its chain is served.
    pub fn announcement(&self, head: Cid) -> Result<Vec<u8>, IpfsError> {
        let mut address = self.address.to_vec();
        address.extend_from_slice(encode::u32(HTTP_PATH, &mut encode::u32_buffer()));
        crate::car::write_section(&mut address, &[format!("/ipni-provider/{}", self.peer).as_bytes()]);
        address.extend_from_slice(Multiaddr::from(Protocol::P2p(self.peer)).as_ref());
        let fields = [Ipld::Link(head), Ipld::List(vec![Ipld::Bytes(address)]), Ipld::Bytes(Vec::new())];
        serde_ipld_dagcbor::to_vec(&fields).map_err(IpfsError::advert)
    }
}

fn link(cid: &Cid) -> Value {
    json!({ "/": cid.to_string() })
}

fn bytes(bytes: &[u8]) -> Value {
    json!({ "/": { "bytes": BASE64_STANDARD_NO_PAD.encode(bytes) } })
}
