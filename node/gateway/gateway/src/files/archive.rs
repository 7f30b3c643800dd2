//! One of a folder's directories as a tar stream.
//!
//! It goes a batch of entries at a time. A batch's content is one download, so it takes its turn for memory as any
//! other does, and the headers are put in between as the bytes go by.

use super::{MemberRequest, http_error};
use crate::download::{self, DownloadMemory, Fetch};
use axum::{
    body::Body,
    http::{
        HeaderValue,
        header::{CONTENT_DISPOSITION, CONTENT_TYPE},
    },
    response::{IntoResponse, Response},
};
use bytes::Bytes;
use futures::{FutureExt, StreamExt, TryStreamExt, stream};
use holdfast_client::{Folder, Members};
use holdfast_encoding::cid_v2;
use holdfast_folder::{Entry, Extent, Kind, path};
use holdfast_http::{
    ClientAddr, HttpError,
    piece::{VerifiedStream, attachment_header, body_after},
};
use holdfast_primitives::geometry::SEGMENT_SIZE;
use std::{collections::VecDeque, ffi::OsStr, io, os::unix::ffi::OsStrExt, sync::Arc};
use tar::{Builder, EntryType, Header};

const RECORD: u64 = 512;
/// A batch ends once it has this much content, or once its headers and extents take this much memory.
const BATCH_CONTENT: u64 = 4 * SEGMENT_SIZE;
const BATCH_MEMORY: usize = 2 << 20;
/// Small parts are joined up to this length.
const OUTPUT_LEN: usize = 128 << 10;

enum Part {
    Bytes(Vec<u8>),
    /// This many bytes of the batch's content.
    Content(u64),
}

struct Archive {
    folder: Folder,
    top: Vec<u8>,
    memory: Arc<DownloadMemory>,
    address: Option<ClientAddr>,
    /// `None` once the last batch has begun.
    members: Option<Members>,
    parts: VecDeque<Part>,
    content: VerifiedStream,
    /// What has come of the content, and is not in the output yet.
    pending: Bytes,
}

impl MemberRequest<'_> {
    pub(super) async fn archive(self) -> Result<Response, HttpError> {
        let name = match path::split_last(&self.path).1 {
            [] => cid_v2(&self.folder.id()).to_string(),
            name => String::from_utf8_lossy(name).into(),
        };
        let head = [
            (CONTENT_TYPE, HeaderValue::from_static("application/x-tar")),
            (CONTENT_DISPOSITION, attachment_header(&(name + ".tar"))?),
        ];
        if self.is_head {
            return Ok((head, Body::from_stream(stream::empty::<io::Result<Bytes>>())).into_response());
        }
        let archive = Archive {
            members: Some(self.folder.walk(&self.path).map_err(http_error)?),
            folder: self.folder,
            top: self.path,
            memory: self.gateway.memory.clone(),
            address: self.address,
            parts: VecDeque::new(),
            content: stream::empty().boxed(),
            pending: Bytes::new(),
        };
        let next = |mut archive: Archive| async { Ok(archive.next().await?.map(|bytes| (bytes, archive))) };
        let mut bytes: VerifiedStream = stream::try_unfold(archive, next).boxed();
        let first = bytes.try_next().await?.unwrap_or_default();
        Ok((head, body_after(first, bytes)).into_response())
    }
}

impl Archive {
    async fn next(&mut self) -> Result<Option<Bytes>, HttpError> {
        let mut output = Vec::new();
        while output.len() < OUTPUT_LEN {
            match self.parts.pop_front() {
                Some(Part::Bytes(bytes)) => output.extend(bytes),
                Some(Part::Content(0)) => {}
                Some(Part::Content(len)) => {
                    if self.pending.is_empty() {
                        let more = self.content.try_next().await?;
                        self.pending =
                            more.ok_or_else(|| HttpError::internal("a batch's content ended early"))?;
                    }
                    let taken = self.pending.split_to(len.min(self.pending.len() as u64) as usize);
                    self.parts.push_front(Part::Content(len - taken.len() as u64));
                    output.extend_from_slice(&taken);
                }
                None if self.members.is_some() => self.begin_batch().await?,
                None => break,
            }
        }
        Ok((!output.is_empty()).then(|| output.into()))
    }

    async fn begin_batch(&mut self) -> Result<(), HttpError> {
        let (mut extents, mut len, mut memory) = (Vec::<Extent>::new(), 0u64, 0);
        while len < BATCH_CONTENT
            && memory < BATCH_MEMORY
            && let Some(members) = &mut self.members
        {
            let Some(entries) = members.next().await.map_err(http_error)? else {
                self.members = None;
                self.parts.push_back(Part::Bytes(vec![0; 2 * RECORD as usize]));
                break;
            };
            for entry in entries.into_iter().filter(|entry| entry.path != self.top) {
                let header = if entry.offset == 0 {
                    header_of(&entry, &self.top).map_err(HttpError::internal)?
                } else {
                    Vec::new()
                };
                let (end, size) = (entry.end(), entry.metadata.size());
                let padding = if end == size { size.next_multiple_of(RECORD) - size } else { 0 };
                memory += header.len() + size_of_val(&entry.extents[..]);
                len += end - entry.offset;
                self.parts.extend([
                    Part::Bytes(header),
                    Part::Content(end - entry.offset),
                    Part::Bytes(vec![0; padding as usize]),
                ]);
                extents.extend(entry.extents);
            }
        }
        let (folder, extents) = (self.folder.clone(), Arc::new(extents));
        let fetch: Fetch = Box::new(move |turn, segments, parts| {
            let (folder, extents) = (folder.clone(), extents.clone());
            async move { folder.read_extents(&extents, turn, segments, &parts).await.map_err(http_error) }
                .boxed()
        });
        self.content =
            download::start(fetch, self.memory.share_of(self.address), len.max(SEGMENT_SIZE), 0..len);
        Ok(())
    }
}

/// The records that go before a member's content. Its path is relative to `top`, and it has no set-ID bits.
fn header_of(Entry { path, metadata, .. }: &Entry, top: &[u8]) -> io::Result<Vec<u8>> {
    let (mut header, mut builder) = (Header::new_gnu(), Builder::new(Vec::new()));
    let path = OsStr::from_bytes(path::within(top, path).unwrap_or_default());
    header.set_mode((metadata.mode & 0o1777).into());
    header.set_mtime(metadata.seconds.try_into().unwrap_or(0));
    header.set_size(metadata.size());
    header.set_uid(0);
    header.set_gid(0);
    header.set_entry_type(match metadata.kind {
        Kind::Dir => EntryType::Directory,
        Kind::Link(_) => EntryType::Symlink,
        _ => EntryType::Regular,
    });
    // The library would tidy a target that it is given as a path.
    if let Kind::Link(target) = &metadata.kind
        && header.set_link_name_literal(target).is_err()
    {
        let mut long = Header::new_gnu();
        long.set_entry_type(EntryType::GNULongLink);
        long.set_size(target.len() as u64 + 1);
        builder.append_data(&mut long, "././@LongLink", &[target, &[0][..]].concat()[..])?;
    }
    builder.append_data(&mut header, path, io::empty())?;
    Ok(std::mem::take(builder.get_mut()))
}
