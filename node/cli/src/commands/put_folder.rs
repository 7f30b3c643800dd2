//! `put` of a directory, or of a file that is too large for one deal.

use super::put::with_parity_advice;
use crate::{
    context::{CommonArgs, PartialFailure},
    output,
    progress::Progress,
    replies::folders::{FolderCost, PutFolderReply},
};
use anyhow::bail;
use holdfast_chain::Key;
use holdfast_client::{FolderEstimate, FolderOptions, LeftOut, StoredFolder};
use std::path::Path;

pub async fn run(
    common: &CommonArgs,
    key: &Key,
    top: &Path,
    options: &FolderOptions,
    dry_run: bool,
) -> anyhow::Result<()> {
    let progress = Progress::new();
    let client = progress.attach(&common.client().await?);
    let advise = |error| with_parity_advice(error, options.put.parity);
    if dry_run {
        let estimate = client.estimate_folder(&key.account(), top, options).await.map_err(advise)?;
        drop(progress);
        print_estimate(common, &estimate)?;
        return name_left_out(&estimate.folder.left_out, "would be");
    }
    let stored = client.put_folder(key, top, options).await.map_err(advise)?;
    drop(progress);
    if !common.json {
        let [sent, added] = [stored.sent_bytes, stored.added_bytes].map(output::size);
        let content = output::files(stored.files, stored.size);
        output::note(format_args!("stored {content}: sent {sent}, and it takes {added} more space"));
    }
    common.print(PutFolderReply::new(&stored, None), || output::cid(&stored.id))?;
    name_left_out(&stored.left_out, "was")
}

/// Fails unless there are none.
fn name_left_out(members: &[LeftOut], tense: &str) -> anyhow::Result<()> {
    for LeftOut { path, reason, .. } in members {
        output::note(format_args!("warning: cannot store {path:?}: {reason}"));
    }
    let (what, them) = match members {
        [] => return Ok(()),
        [only] => (format!("{:?}", only.path), "it"),
        _ => (format!("the {} members above", members.len()), "them"),
    };
    bail!(PartialFailure(format!(
        "the folder {tense} stored without {what}; mend or --exclude {them}, and put it again"
    )))
}

fn print_estimate(common: &CommonArgs, estimate: &FolderEstimate) -> anyhow::Result<()> {
    let FolderEstimate { ref folder, free_bytes, fee, deposit, .. } = *estimate;
    let StoredFolder { id, files, size, added_bytes, .. } = *folder;
    let cost = FolderCost {
        free_bytes,
        fee: fee.to_string(),
        deposit: deposit.to_string(),
        already_owned: added_bytes == 0,
    };
    common.print(PutFolderReply::new(folder, Some(cost)), || {
        let ([added, free], [fee, deposit]) =
            ([added_bytes, free_bytes].map(output::size), [fee, deposit].map(output::tokens));
        format!(
            "CID      {}\nContent  {}\nSpace    {added} more ({free} free)\nFee      at most {fee}\n\
             Deposit  {deposit}, returned by `rm`\nNothing was stored.",
            output::cid(&id),
            output::files(files, size),
        )
    })
}
