//! `get`.

use crate::{
    args::{Common, wrong_usage},
    output,
    progress::Progress,
};
use clap::Args;
use holdfast_encoding::parse_cid;
use holdfast_primitives::PieceId;
use serde_json::json;
use std::{
    fs::File,
    io,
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
}

fn parse_range(text: &str) -> Result<RangeInclusive<u64>, &'static str> {
    const FORM: &str = "a range is two byte offsets, such as 0-1023";
    let (first, last) = text.split_once('-').ok_or(FORM)?;
    let first: u64 = first.trim().parse().map_err(|_| FORM)?;
    let last: u64 = if last.trim().is_empty() { u64::MAX } else { last.trim().parse().map_err(|_| FORM)? };
    if first <= last { Ok(first..=last) } else { Err("the range ends before it starts") }
}

pub async fn run(common: &Common, args: GetArgs) -> anyhow::Result<()> {
    let GetArgs { cid, output: path, range } = args;
    let to_stdout = path == Path::new("-");
    if to_stdout && common.json {
        wrong_usage("-o - and --json cannot share standard output");
    }
    let progress = Progress::new();
    let client = common.client().await?.observed(progress.observer());
    if to_stdout {
        // Not through `Stdout`, which would search the bytes for line ends.
        let stdout = File::from(io::stdout().as_fd().try_clone_to_owned()?);
        client.get_to_writer(&cid, range, stdout, "standard output".as_ref()).await?;
        return Ok(());
    }
    let written = client.get_to_path(&cid, range, &path).await?;
    drop(progress);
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
            "fetchedBytes": client.fetched_bytes(),
        }),
        String::new,
    )
}
