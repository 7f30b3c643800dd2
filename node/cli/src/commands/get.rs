//! `get`.

use super::encryption::IdentityArg;
use crate::{
    args::{Common, wrong_usage},
    output,
    progress::Progress,
};
use clap::Args;
use holdfast_client::{AGE_INTRO, Client, ClientError, DecryptError, Decrypted, Want};
use holdfast_encoding::parse_cid;
use holdfast_primitives::PieceId;
use serde_json::json;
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
    /// Where to write it, or - for standard output. A file appears only when it is whole
    #[arg(short, long, value_name = "PATH")]
    output: PathBuf,
    /// Only these bytes, counted from 0, both ends included; without LAST, to the end
    #[arg(long, value_name = "FIRST-LAST", value_parser = parse_range)]
    range: Option<RangeInclusive<u64>>,
    #[command(flatten)]
    identity: IdentityArg,
    /// Write the stored bytes, even if they are encrypted under your key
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

/// The file's plain bytes, if it is encrypted under the user's key. With `--identity` it must be.
async fn decrypted(client: &Client, args: &GetArgs) -> anyhow::Result<Option<Decrypted>> {
    let Some(identity) = (if args.raw { None } else { args.identity.read()? }) else { return Ok(None) };
    match client.decrypt(&args.cid, &identity, Want::Parts).await {
        Err(DecryptError::NotEncrypted(_) | DecryptError::WrongIdentity(_) | DecryptError::Broken { .. })
            if !args.identity.is_flag() =>
        {
            Ok(None)
        }
        Err(DecryptError::Client(error @ ClientError::TooFewFragments { .. })) if args.range.is_some() => {
            anyhow::bail!(
                "{error}\nThe file's start shows whether it is encrypted. If it is not, --raw reads the range without that."
            )
        }
        opened => Ok(Some(opened?)),
    }
}

fn looks_encrypted(path: &Path) -> bool {
    let mut start = [0; AGE_INTRO.len()];
    path.is_file()
        && File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok()
        && start == *AGE_INTRO
}

pub async fn run(common: &Common, args: GetArgs) -> anyhow::Result<()> {
    let (cid, path, range) = (args.cid, &args.output, args.range.clone());
    let to_stdout = path == Path::new("-");
    if to_stdout && common.json {
        wrong_usage("-o - and --json cannot share standard output");
    }
    let progress = Progress::new();
    let client = common.client().await?.observed(progress.observer());
    let plain = decrypted(&client, &args).await?;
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
        eprintln!("wrote {} to {}", output::size(written), output::shown(&path.to_string_lossy()));
        return Ok(());
    }
    common.print(
        json!({
            "cid": output::cid(&cid),
            "size": cid.raw_size,
            "writtenBytes": written,
            "decrypted": is_decrypted,
            "fetchedBytes": client.fetched_bytes(),
        }),
        String::new,
    )
}
