//! The commands that list an account's names and versions: `ls` and `find`.

use super::{
    account::parse_account,
    encryption::IdentityArg,
    list_members,
    member::{Member, parse_member},
    space::warn_of_expiry,
};
use crate::{clock::BlockClock, context::CommonArgs, output, replies::files::FileRow};
use anyhow::bail;
use clap::Args;
use holdfast_chain::AccountId;
use holdfast_client::{Client, Identity, NameFilter, Version};
use holdfast_primitives::{PieceId, views::FileState};
use std::collections::BTreeSet;

#[derive(Args)]
pub struct WhoseArgs {
    /// Look only in this bucket
    #[arg(long, value_name = "B")]
    bucket: Option<String>,
    /// Look at this account's names, which needs no key [default: the key's account]
    #[arg(long, value_name = "ACCOUNT", value_parser = parse_account)]
    owner: Option<AccountId>,
}

#[derive(Args)]
pub struct ListArgs {
    /// List the members of this folder, or of a directory in it, which needs no key
    #[arg(value_name = "CID[/PATH]", value_parser = parse_member(), conflicts_with_all = ["bucket", "owner", "prefix"])]
    folder: Option<Member>,
    /// With a CID, list the members at every depth
    #[arg(short, long, requires = "folder")]
    recursive: bool,
    /// List only names that begin with this
    #[arg(long, value_name = "TEXT")]
    prefix: Option<String>,
    #[command(flatten)]
    whose: WhoseArgs,
    #[command(flatten)]
    identity: IdentityArg,
}

#[derive(Args)]
pub struct FindArgs {
    /// The name of a file or a folder, as `ls` shows it
    name: String,
    #[command(flatten)]
    whose: WhoseArgs,
    #[command(flatten)]
    identity: IdentityArg,
}

impl WhoseArgs {
    fn account(&self, common: &CommonArgs) -> anyhow::Result<AccountId> {
        self.owner.map_or_else(|| Ok(common.key()?.account()), Ok)
    }
}

pub async fn list(common: &CommonArgs, args: ListArgs) -> anyhow::Result<()> {
    if let Some(member) = &args.folder {
        return list_members::run(common, member, args.recursive, &args.identity).await;
    }
    let mut filter = NameFilter::default();
    (filter.bucket, filter.prefix) = (args.whose.bucket.clone(), args.prefix.unwrap_or_default());
    show(common, &args.whose, &filter, &args.identity).await
}

pub async fn find(common: &CommonArgs, FindArgs { name, whose, identity }: FindArgs) -> anyhow::Result<()> {
    show(common, &whose, &NameFilter::named(&name, whose.bucket.as_deref()), &identity).await
}

/// The versions of one name come by age, and all others by name first.
async fn show(
    common: &CommonArgs,
    whose: &WhoseArgs,
    filter: &NameFilter,
    identity: &IdentityArg,
) -> anyhow::Result<()> {
    let (account, identity) = (&whose.account(common)?, identity.read()?);
    let client = common.client().await?;
    let read = client
        .chain()
        .best()
        .snapshot(|state| async move { tokio::try_join!(BlockClock::read(state), state.space(account)) });
    let (read, listing) = tokio::join!(read, client.list(account, filter, identity.as_ref()));
    let ((clock, space), mut listing) = (read?, listing?);
    if let Some(space) = space.filter(|_| whose.owner.is_none()) {
        warn_of_expiry(&space, &clock);
    }
    if listing.unused_bytes > 0 {
        let space = output::size(listing.unused_bytes);
        output::note(format_args!(
            "note: packs that belong to no version take {space}; `holdfast prune` frees them"
        ));
    }
    if filter.name.is_none() {
        listing.versions.sort_by(|a, b| (&a.bucket_name, &a.file_name).cmp(&(&b.bucket_name, &b.file_name)));
    }
    common.print(listing.versions.iter().map(FileRow::new).collect::<Vec<_>>(), || {
        table(&listing.versions, &clock)
    })
}

pub(super) fn table(versions: &[Version], clock: &BlockClock) -> String {
    let cells = versions.iter().map(|version| {
        let is_encrypted = version.bucket_name == Identity::BUCKET;
        let name = if is_encrypted { "(encrypted)".into() } else { output::escape(&version.file_name) };
        [
            output::cid(&version.id),
            output::size(version.size),
            output::state(version.state).into(),
            output::short_health(version.declared_at.and(version.losses_tolerated)),
            version.declared_at.and_then(|block| clock.date(block)).unwrap_or_else(|| "-".into()),
            output::escape(&version.bucket_name),
            if version.is_dir { name + "/" } else { name },
        ]
    });
    output::table(["CID", "SIZE", "STATE", "HEALTH", "STORED", "BUCKET", "NAME"], cells)
}

/// The newest version whose upload has finished.
pub async fn newest(
    common: &CommonArgs,
    client: &Client,
    name: &str,
    whose: &WhoseArgs,
    identity: &IdentityArg,
) -> anyhow::Result<PieceId> {
    let (account, filter) = (whose.account(common)?, NameFilter::named(name, whose.bucket.as_deref()));
    let versions = client.list(&account, &filter, identity.read()?.as_ref()).await?.versions;
    let buckets: BTreeSet<_> = versions.iter().map(|version| &version.bucket_name).collect();
    if buckets.len() > 1 {
        bail!("{name:?} is in several buckets, {buckets:?}; choose one with --bucket");
    }
    match versions.iter().find(|version| version.state != FileState::Transfer) {
        Some(version) => Ok(version.id),
        None if versions.is_empty() => {
            bail!("account {account} has nothing named {name:?}; `holdfast ls` lists its names")
        }
        None => bail!("no upload of {name:?} has finished; put it again to resume"),
    }
}
