//! `get`.

use super::encryption::IdentityArg;
use crate::{
    context::{CommonArgs, UsageError},
    output,
    progress::Progress,
    replies::files::GetReply,
};
use anyhow::bail;
use clap::Args;
use holdfast_client::{AGE_MAGIC, Client, ClientError, DecryptError, Decrypted, ReadAhead};
use holdfast_encoding::parse_cid;
use holdfast_primitives::PieceId;
use std::{
    fs::File,
    io::{self, Read},
    ops::RangeInclusive,
    os::fd::AsFd,
    path::{Path, PathBuf},
};

#[derive(Args)]
pub struct GetArgs {
    /// The file's Piece CID (v2)
    #[arg(value_parser = parse_cid)]
    cid: PieceId,
    /// Where to write it, or - for standard output. A file appears only once it is complete
    #[arg(short, long, value_name = "PATH")]
    output: PathBuf,
    /// Read only these bytes, counted from 0, both ends included; without LAST, read to the end
    #[arg(long, value_name = "FIRST-LAST", value_parser = parse_range)]
    range: Option<RangeInclusive<u64>>,
    #[command(flatten)]
    identity: IdentityArg,
    /// Write the stored bytes, even if they are encrypted with your key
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
async fn open_decrypted(client: &Client, args: &GetArgs) -> anyhow::Result<Option<Decrypted>> {
    let Some(identity) = (if args.raw { None } else { args.identity.read()? }) else { return Ok(None) };
    match client.decrypt(&args.cid, &identity, ReadAhead::Parts).await {
        Err(DecryptError::NotEncrypted(_) | DecryptError::WrongIdentity(_) | DecryptError::Broken { .. })
            if !args.identity.is_flag() =>
        {
            Ok(None)
        }
        Err(DecryptError::Client(error @ ClientError::TooFewFragments { .. })) if args.range.is_some() => {
            bail!(
                "{error}\nThe file's start shows whether it is encrypted. If it is not, --raw reads the range without that."
            )
        }
        opened => Ok(Some(opened?)),
    }
}

fn looks_encrypted(path: &Path) -> bool {
    let mut start = [0; AGE_MAGIC.len()];
    path.is_file()
        && File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok()
        && start == *AGE_MAGIC
}

pub async fn run(common: &CommonArgs, args: GetArgs) -> anyhow::Result<()> {
    let (cid, path, range) = (args.cid, &args.output, args.range.clone());
    let to_stdout = path == Path::new("-");
    if to_stdout && common.json {
        bail!(UsageError("-o - and --json cannot share standard output"));
    }
    let progress = Progress::new();
    let client = common.client().await?.with_observer(progress.observer());
    let plain = open_decrypted(&client, &args).await?;
    let is_decrypted = plain.is_some();
    if to_stdout {
        // Not through `Stdout`, which would search the bytes for line ends.
        let (stdout, label) =
            (File::from(io::stdout().as_fd().try_clone_to_owned()?), "standard output".as_ref());
        match plain {
            Some(plain) => client.decrypt_to_writer(plain, range, stdout, label).await?,
            None => client.get_to_writer(&cid, range, stdout, label).await?,
        };
        return Ok(());
    }
    let written = match plain {
        Some(plain) => client.decrypt_to_path(plain, range, path).await?,
        None => client.get_to_path(&cid, range, path).await?,
    };
    drop(progress);
    if !is_decrypted && !args.raw && looks_encrypted(path) {
        eprintln!("warning: the file is encrypted, and was written as it is; --identity PATH names its key");
    }
    if !common.json {
        // Not on standard output, which `path` may name.
        eprintln!("wrote {} to {}", output::size(written), output::escape(&path.to_string_lossy()));
        return Ok(());
    }
    let reply = GetReply {
        cid: output::cid(&cid),
        size: cid.raw_size,
        written_bytes: written,
        decrypted: is_decrypted,
        fetched_bytes: client.fetched_bytes(),
    };
    common.print(reply, String::new)
}
