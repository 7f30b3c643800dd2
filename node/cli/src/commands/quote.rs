//! `space quote`.

use crate::{context::CommonArgs, output, replies::account::QuoteReply};
use anyhow::{anyhow, ensure};
use bytesize::ByteSize;
use clap::{Args, value_parser};
use holdfast_chain::{Balance, Call, Key};
use holdfast_client::PutOptions;
use holdfast_primitives::{
    GIB, Geometry, PieceId, SegmentList, UserBrief,
    geometry::{DATA_FRAGMENTS, DEFAULT_PARITY, MAX_FILE_SIZE, MAX_PARITY, MIN_PARITY},
    views::Purchase,
};
use std::path::{Path, PathBuf};

#[derive(Args)]
pub struct QuoteArgs {
    /// The file to price; only its size and its name are read
    #[arg(required_unless_present = "size", conflicts_with = "size")]
    file: Option<PathBuf>,
    /// Price a file of this size instead, such as "16 MiB" or 2GB
    #[arg(long, value_name = "SIZE")]
    size: Option<ByteSize>,
    /// For how many days
    #[arg(long, value_name = "D", default_value_t = 365, value_parser = value_parser!(u32).range(1..))]
    days: u32,
    /// Parity fragments per 4 data fragments, as for `put`
    #[arg(long, value_name = "M", default_value_t = DEFAULT_PARITY,
          value_parser = value_parser!(u8).range(i64::from(MIN_PARITY)..=i64::from(MAX_PARITY)))]
    parity: u8,
}

pub async fn run(common: &CommonArgs, args: QuoteArgs) -> anyhow::Result<()> {
    let QuoteArgs { file, size, days, parity } = args;
    let size = match &file {
        Some(path) => size_of_file(path)?,
        None => size.map_or(0, |size| size.as_u64()),
    };
    let geometry = Geometry::of(size).ok_or_else(|| {
        anyhow!(
            "a file of over {} GiB is stored in packs; `put FILE --dry-run` shows what those take",
            MAX_FILE_SIZE as f64 / GIB as f64
        )
    })?;
    let charged_bytes = geometry.stored_bytes(parity);
    let gib = u32::try_from(charged_bytes.div_ceil(GIB).max(1))?;

    // The chain quotes a purchase only to an account without space, which a new one is sure to be.
    let (user, chain) = (Key::from_suri(&Key::generate_suri())?.account(), common.chain().await?);
    let purchase = Purchase::Buy { gib, days };
    let (_, price) = chain.best().quote(&user, purchase).await?;

    // Fees and deposits depend on the lengths in a declaration and not on its hashes, so the file is not read.
    let segment =
        SegmentList { hash: [0; 32], fragment_list: vec![[0; 32]; DATA_FRAGMENTS + usize::from(parity)] };
    let segments = vec![segment; geometry.segment_count()];
    let name = file.as_deref().and_then(Path::file_name).map_or("file".into(), |name| name.to_string_lossy());
    let brief = UserBrief {
        user,
        file_name: name.as_bytes().to_vec(),
        bucket_name: PutOptions::DEFAULT_BUCKET.as_bytes().to_vec(),
    };
    let deposit =
        chain.best().file_deposit(brief.file_name.len() + brief.bucket_name.len(), &segments).await?;
    let declaration = Call::upload_declaration(&PieceId { root: [0; 32], raw_size: size }, &segments, &brief);
    let fee = chain.estimate_fee(&user, &declaration).await?
        + chain.estimate_fee(&user, &Call::purchase(purchase, price)).await?;

    let share = price.saturating_mul(charged_bytes.into()).div_ceil(Balance::from(u64::from(gib) * GIB));
    let total = price.saturating_add(fee).saturating_add(deposit);
    let reply = QuoteReply {
        size,
        charged_bytes,
        gib,
        days,
        quoted_price: price.to_string(),
        file_share: share.to_string(),
        fee: fee.to_string(),
        deposit: deposit.to_string(),
        total: total.to_string(),
    };
    common.print(reply, || {
        let [size, charged] = [size, charged_bytes].map(output::size);
        let [price, share, fee, deposit, total] = [price, share, fee, deposit, total].map(output::tokens);
        format!(
            "Size     {size}, which takes {charged} of space with parity {parity}\n\
             Space    {price} for {gib} GiB and {days} days; this file's share is {share}\n\
             Fees     at most {fee}\nDeposit  {deposit}, returned by `rm`\nTotal    at most {total}\n\
             Nothing was bought. To buy it, run `holdfast space buy {gib} --days {days}`."
        )
    })
}

fn size_of_file(path: &Path) -> anyhow::Result<u64> {
    let metadata = path
        .metadata()
        .map_err(|cause| anyhow!("cannot read {path:?}: {cause}; to price a size, use --size"))?;
    ensure!(
        metadata.is_file(),
        "{path:?} is not a regular file; give its size with --size, or try `put --dry-run`"
    );
    Ok(metadata.len())
}
