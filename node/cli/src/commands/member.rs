//! The argument `CID[/PATH]`.

use super::encryption::IdentityArg;
use crate::output;
use anyhow::ensure;
use clap::builder::{OsStringValueParser, TypedValueParser};
use holdfast_client::{Client, Folder};
use holdfast_encoding::parse_cid;
use holdfast_folder::{Root, path};
use holdfast_primitives::PieceId;
use std::{
    ffi::{OsStr, OsString},
    os::unix::ffi::OsStrExt,
};

#[derive(Clone)]
pub struct Member {
    pub id: PieceId,
    /// Empty for the whole file or folder.
    pub path: Vec<u8>,
}

/// The path may be any bytes.
pub fn parse_member() -> impl TypedValueParser<Value = Member> {
    OsStringValueParser::new().try_map(|text: OsString| {
        let mut parts = text.as_bytes().splitn(2, |byte| *byte == b'/');
        let (cid, path) = (parts.next().unwrap_or_default(), parts.next().unwrap_or_default());
        parse_cid(&String::from_utf8_lossy(cid)).map(|id| Member::new(id, OsStr::from_bytes(path)))
    })
}

impl Member {
    pub fn new(id: PieceId, path: &OsStr) -> Self {
        Self { id, path: path::normalize(path.as_bytes()) }
    }

    /// `None` for an ordinary file, which has no members.
    pub async fn open(&self, client: &Client, identity: &IdentityArg) -> anyhow::Result<Option<Folder>> {
        let identity = if Root::fits(self.id.raw_size) { identity.read()? } else { None };
        let folder = client.open_folder(&self.id, identity.as_ref()).await?;
        ensure!(folder.is_some() || self.path.is_empty(), self.not_a_folder());
        Ok(folder)
    }

    pub fn not_a_folder(&self) -> String {
        format!("{} is a file, not a folder, so it has no members", output::cid(&self.id))
    }
}
