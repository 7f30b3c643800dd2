//! `get`.

use super::{
    encryption::IdentityArg,
    get_folder,
    member::{Member, parse_member},
    versions::{self, WhoseArgs},
};
use crate::{
    context::{CommonArgs, UsageError},
    output,
    progress::Progress,
    replies::files::GetReply,
};
use anyhow::{anyhow, bail};
use clap::Args;
use holdfast_client::{AGE_MAGIC, Client, ClientError, DecryptError, Decrypted, ReadAhead};
use holdfast_primitives::PieceId;
use holdfast_util::links;
use std::{
    ffi::OsString,
    fs::File,
    io::{self, Read},
    ops::RangeInclusive,
    os::fd::AsFd,
    path::{Path, PathBuf},
};
use tokio::sync::mpsc;

#[derive(Args)]
pub struct GetArgs {
    /// The Piece CID (v2) of a file or a folder, or CID/PATH for a member of a folder
    #[arg(value_name = "CID[/PATH]", value_parser = parse_member(), required_unless_present = "name",
          conflicts_with_all = ["name", "member", "bucket", "owner"])]
    cid: Option<Member>,
    /// Read the newest version of this name instead
    #[arg(long, value_name = "NAME")]
    name: Option<String>,
    /// With --name, read only this member of the folder
    #[arg(long, value_name = "PATH")]
    member: Option<OsString>,
    #[command(flatten)]
    whose: WhoseArgs,
    /// Where to write it, or - for standard output. It appears only once it is complete
    #[arg(short, long, value_name = "PATH")]
    pub(super) output: PathBuf,
    /// Let a folder's members replace the files and links that are in their way
    #[arg(long)]
    pub(super) force: bool,
    /// Read only these bytes, counted from 0, both ends included; without LAST, read to the end
    #[arg(long, value_name = "FIRST-LAST", value_parser = parse_range)]
    pub(super) range: Option<RangeInclusive<u64>>,
    #[command(flatten)]
    identity: IdentityArg,
    /// Write the stored bytes: never decrypt them or open a folder, and let encrypted ones replace an existing file
    #[arg(long, conflicts_with = "identity")]
    raw: bool,
}

fn parse_range(text: &str) -> Result<RangeInclusive<u64>, &'static str> {
    const FORM: &str = "a range is two byte offsets, such as 0-1023";
    let (first, last) = text.split_once('-').ok_or(FORM)?;
    let first: u64 = first.trim().parse().map_err(|_| FORM)?;
    let last: u64 = if last.trim().is_empty() { u64::MAX } else { last.trim().parse().map_err(|_| FORM)? };
    if first <= last { Ok(first..=last) } else { Err("the range ends before it starts") }
}

/// Opens the file for decryption, if it is encrypted with the user's key. With `--identity`, any other file
/// is an error.
async fn open_decrypted(client: &Client, cid: &PieceId, args: &GetArgs) -> anyhow::Result<Option<Decrypted>> {
    let Some(identity) = (if args.raw { None } else { args.identity.read()? }) else { return Ok(None) };
    match client.decrypt(cid, &identity, ReadAhead::Parts).await {
        Err(DecryptError::NotEncrypted(_) | DecryptError::WrongIdentity(_) | DecryptError::Broken { .. })
            if !args.identity.is_flag() =>
        {
            Ok(None)
        }
        Err(DecryptError::Client(error)) => Err(unreadable_start(error, args)),
        opened => Ok(Some(opened?)),
    }
}

fn unreadable_start(error: ClientError, args: &GetArgs) -> anyhow::Error {
    if args.range.is_none() || !matches!(error, ClientError::TooFewFragments { .. }) {
        return error.into();
    }
    anyhow!(
        "{error}\nThe file's start shows whether it is encrypted. If it is not, --raw reads the range without that."
    )
}

/// Asks the miners for the start of the stored file.
async fn is_encrypted(client: &Client, file: &PieceId) -> Result<bool, ClientError> {
    let len = AGE_MAGIC.len() as u64;
    if file.raw_size < len {
        return Ok(false);
    }
    // No fragment is shorter than this range, so it comes in one part.
    let (sender, mut parts) = mpsc::channel(1);
    client.get_to_channel(file, Some(0..=len - 1), &sender).await?;
    Ok(parts.try_recv().is_ok_and(|start| start.starts_with(AGE_MAGIC)))
}

/// Whether `path` names a regular file, which a write would replace.
pub(super) fn is_named_file(path: &Path) -> bool {
    path.is_file() && !links::is_descriptor(path)
}

fn looks_encrypted(path: &Path) -> bool {
    let mut start = [0; AGE_MAGIC.len()];
    is_named_file(path)
        && File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok()
        && start == *AGE_MAGIC
}

pub async fn run(common: &CommonArgs, args: GetArgs) -> anyhow::Result<()> {
    let (path, range) = (&args.output, args.range.clone());
    let to_stdout = path == Path::new("-") || links::own_descriptor(path) == Some(1);
    if to_stdout && common.json {
        bail!(UsageError("the file and --json cannot share standard output; give -o another path"));
    }
    let progress = Progress::new();
    let client = progress.attach(&common.client().await?);
    let member = match (&args.cid, &args.name) {
        (Some(member), _) => member.clone(),
        (None, name) => {
            let newest = versions::newest(
                common,
                &client,
                name.as_deref().unwrap_or_default(),
                &args.whose,
                &args.identity,
            );
            Member::new(newest.await?, args.member.as_deref().unwrap_or_default())
        }
    };
    // Not through `Stdout`, which would search the bytes for line ends.
    let stdout = to_stdout.then(|| io::stdout().as_fd().try_clone_to_owned().map(File::from)).transpose()?;
    if args.raw && !member.path.is_empty() {
        bail!(UsageError("--raw reads a whole stored file, so it takes a CID without a path"));
    }
    if !args.raw
        && let Some(folder) = member.open(&client, &args.identity).await?
    {
        return get_folder::run(common, &client, progress, &folder, &member.path, &args, stdout).await;
    }
    let cid = member.id;
    let plain = open_decrypted(&client, &cid, &args).await?;
    let is_decrypted = plain.is_some();
    if let Some(stdout) = stdout {
        let label = "standard output".as_ref();
        match plain {
            Some(plain) => client.decrypt_to_writer(plain, range, stdout, label).await?,
            None => client.get_to_writer(&cid, range, stdout, label).await?,
        };
        return Ok(());
    }
    let name = output::escape(&path.to_string_lossy());
    let may_be_ciphertext = !is_decrypted && !args.raw;
    // The file that is there may be the only plain copy.
    if may_be_ciphertext
        && is_named_file(path)
        && is_encrypted(&client, &cid).await.map_err(|error| unreadable_start(error, &args))?
    {
        bail!(
            "the file is encrypted and no key here opens it, so {name} was left as it is; give its key with \
             --identity PATH, or write the encrypted bytes with --raw"
        );
    }
    let written = match plain {
        Some(plain) => client.decrypt_to_path(plain, range, path).await?,
        None => client.get_to_path(&cid, range, path).await?,
    };
    drop(progress);
    if may_be_ciphertext && looks_encrypted(path) {
        output::note(
            "warning: the file is encrypted, and was written as it is; --identity PATH names its key",
        );
    }
    if !common.json {
        output::note(format_args!("wrote {} to {name}", output::size(written)));
        return Ok(());
    }
    let reply = GetReply {
        cid: output::cid(&cid),
        size: cid.raw_size,
        written_bytes: written,
        decrypted: is_decrypted,
        fetched_bytes: client.fetched_bytes(),
        files: None,
    };
    common.print(reply, String::new)
}
