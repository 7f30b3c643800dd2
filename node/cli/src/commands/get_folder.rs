//! `get` of a folder, or of one of its members.

use super::get::{GetArgs, is_named_file};
use crate::{context::CommonArgs, output, progress::Progress, replies::files::GetReply};
use holdfast_client::{Client, ClientError, Folder};
use holdfast_folder::Kind;
use std::{fs::File, os::unix::ffi::OsStrExt};

/// `stdout` is given if that is the output.
pub async fn run(
    common: &CommonArgs,
    client: &Client,
    progress: Progress,
    folder: &Folder,
    member: &[u8],
    args: &GetArgs,
    stdout: Option<File>,
) -> anyhow::Result<()> {
    let (path, range) = (&args.output, args.range.clone());
    if let Some(stdout) = stdout {
        folder.get_to_writer(member, range, stdout, "standard output".as_ref()).await?;
        return Ok(());
    }
    // The top of a directory is known without its first block.
    let metadata =
        if member.is_empty() && folder.index()?.is_dir { None } else { Some(folder.metadata(member).await?) };
    let file_size = metadata.filter(|it| matches!(it.kind, Kind::File(_))).map(|it| it.size());
    if file_size.is_some() && (path.is_dir() || path.as_os_str().as_bytes().ends_with(b"/")) {
        return Err(ClientError::Directory(path.clone()).into());
    }
    let is_stream = file_size.is_some() && path.exists() && !is_named_file(path);
    let (files, size, written) = if range.is_some() || is_stream {
        (1, file_size.unwrap_or_default(), folder.get_to_path(member, range, path).await?)
    } else {
        // One file replaces the file that the user named, as an ordinary one does.
        let restored = folder.restore(member, path, args.force || file_size.is_some()).await?;
        (restored.files, restored.size, restored.size)
    };
    drop(progress);
    if !common.json {
        let what = if file_size.is_some() { output::size(written) } else { output::files(files, written) };
        output::note(format_args!("wrote {what} to {}", output::escape(&path.to_string_lossy())));
        return Ok(());
    }
    let reply = GetReply {
        cid: output::cid(&folder.id()),
        size,
        written_bytes: written,
        decrypted: folder.is_encrypted(),
        fetched_bytes: client.fetched_bytes(),
        files: Some(files),
    };
    common.print(reply, String::new)
}
