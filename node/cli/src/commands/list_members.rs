//! `ls CID[/PATH]`. It prints a block of the index at a time, so a listing of any length takes little memory.

use super::{encryption::IdentityArg, member::Member};
use crate::{context::CommonArgs, output, replies::folders::MemberRow};
use anyhow::Context;
use holdfast_folder::{Entry, Kind};
use std::time::{Duration, UNIX_EPOCH};

/// The end of the year 9999.
const MAX_DATE: u64 = 253_402_300_799;

pub async fn run(
    common: &CommonArgs,
    member: &Member,
    recursive: bool,
    identity: &IdentityArg,
) -> anyhow::Result<()> {
    let client = common.client().await?;
    let Some(folder) = member.open(&client, identity).await? else {
        client.open(&member.id).await?;
        return None.context(member.not_a_folder());
    };
    let mut members = if recursive { folder.walk(&member.path)? } else { folder.list(&member.path)? };
    let is_row =
        |entry: &&Entry| entry.offset == 0 && (entry.path != member.path || entry.metadata.kind != Kind::Dir);
    let (mut text, mut separator) =
        (if common.json { "[".into() } else { line("MODE", "SIZE", "MODIFIED", "PATH") }, "");
    while let Some(entries) = members.next().await? {
        for row in entries.iter().filter(is_row).map(MemberRow::new) {
            if common.json {
                text += std::mem::replace(&mut separator, ",");
                text += &serde_json::to_string(&row)?;
            } else {
                text += &row_text(&row);
            }
        }
        if !output::write(&std::mem::take(&mut text))? {
            return Ok(());
        }
    }
    output::write(if common.json { "]\n" } else { "" }).map(drop)
}

fn row_text(MemberRow { kind, mode, modified, path, size, target, .. }: &MemberRow) -> String {
    let path = match target {
        Some(target) => format!("{path} -> {target}"),
        None if *kind == "dir" => format!("{path}/"),
        None => path.clone(),
    };
    let size = if *kind == "file" { output::size(*size) } else { "-".into() };
    let time = u64::try_from(*modified).ok().filter(|seconds| *seconds <= MAX_DATE);
    let date =
        time.map(|seconds| humantime::format_rfc3339_seconds(UNIX_EPOCH + Duration::from_secs(seconds)));
    let date = date.map_or("-".into(), |date| format!("{} UTC", date.to_string()[..16].replace('T', " ")));
    line(&format!("{mode:04o}"), &size, &date, &output::escape(&path))
}

fn line(mode: &str, size: &str, date: &str, path: &str) -> String {
    format!("{mode}  {size:>10}  {date:20}  {path}\n")
}
