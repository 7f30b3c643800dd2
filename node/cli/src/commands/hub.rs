//! `hub`: commands for a gateway's model and dataset repositories.

use crate::{
    context::{CommonArgs, UsageError},
    output,
};
use anyhow::bail;
use clap::{Args, Subcommand};
use holdfast_hub::{RepoKind, import::Import};
use std::env;

#[derive(Subcommand)]
pub enum HubCommand {
    /// Copy one revision of a repository from another Hub. Run it again to resume, or to follow the source
    ///
    /// It copies to the gateway at HF_ENDPOINT, with the token in HF_TOKEN. A private or gated source needs a token of its
    /// own, in HF_SOURCE_TOKEN
    Import(ImportArgs),
}

#[derive(Args)]
pub struct ImportArgs {
    /// The repository at the source, such as openai-community/gpt2
    #[arg(value_name = "REPO")]
    repo: String,
    /// The Hub to copy from
    #[arg(long, value_name = "URL", default_value = "https://huggingface.co")]
    from: String,
    /// A branch, a tag or a commit
    #[arg(long, value_name = "REVISION", default_value = "main")]
    revision: String,
    /// model or dataset
    #[arg(long, value_name = "TYPE", default_value = "model")]
    repo_type: RepoKind,
    /// The copy's name, in your token's namespace [default: the name that it has]
    #[arg(long, value_name = "NAME")]
    to: Option<String>,
    /// Make a new copy private. That of a private or gated repository always is
    #[arg(long)]
    private: bool,
}

pub async fn run(common: &CommonArgs, HubCommand::Import(args): HubCommand) -> anyhow::Result<()> {
    let variable = |name| env::var(name).ok().filter(|value| !value.trim().is_empty());
    let (Some(destination), Some(token)) = (variable("HF_ENDPOINT"), variable("HF_TOKEN")) else {
        bail!(UsageError(
            "set HF_ENDPOINT to the gateway's URL, and HF_TOKEN to a token that can write there"
        ));
    };
    let mut import = Import::default();
    (import.kind, import.repo, import.revision) =
        (args.repo_type, args.repo.trim().into(), Some(args.revision));
    (import.source, import.source_token) = (args.from, variable("HF_SOURCE_TOKEN"));
    (import.destination, import.token, import.name, import.is_private) =
        (destination, token, args.to, args.private);
    let report =
        |path: &str, size| output::note(format!("{} ({})", output::escape(path), output::size(size)));
    // The other Hub chooses some of an error's words.
    let done =
        import.run(report).await.map_err(|error| anyhow::Error::msg(output::escape(&error.to_string())))?;
    common.print(&done, || {
        format!(
            "{} has {} from commit {}, under the tag {}\nIt is {}. {} had to be copied.\n{}",
            output::escape(&done.repo),
            output::files(done.files, done.bytes),
            done.source_commit,
            done.tag,
            if done.private { "private" } else { "public" },
            output::size(done.copied_bytes),
            output::escape(&done.url),
        )
    })
}
