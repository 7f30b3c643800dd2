//! The commands that start from a file on disk: `put`, `send`, `prepare` and `cid`.

use super::{
    account::parse_account,
    encryption::{IdentityArg, uploads_dir},
    put_folder,
};
use crate::{
    context::{CommonArgs, UsageError},
    output,
    progress::Progress,
    replies::files::{
        CidReply, DryRunReply, PrepareReply, PreparedFileHash, PreparedNames, PreparedSegment, PutReply,
    },
};
use anyhow::{anyhow, bail};
use clap::{Args, ValueEnum, value_parser};
use holdfast_chain::AccountId;
use holdfast_client::{
    ClientError, Estimate, FolderError, FolderOptions, Identity, Manifest, PutOptions, Sharing, Source,
    Stored, check_bucket, check_names,
};
use holdfast_encoding::{cid_v1, piece_of_parts, piece_of_reader};
use holdfast_primitives::{
    Node, PieceId,
    geometry::{DATA_FRAGMENTS, DEFAULT_PARITY, MAX_PARITY, MIN_PARITY},
    views::FileState,
};
use holdfast_util::fs::verified_size;
use std::{
    fs::File,
    io,
    os::unix::fs::FileExt,
    path::{Path, PathBuf},
};
use tokio::task::spawn_blocking;

const STDIN: &str = "standard input";

#[derive(Args)]
pub struct FileArg {
    /// The file, or - for standard input. `put` takes a directory too
    file: PathBuf,
}

#[derive(Args)]
struct EncodingArgs {
    #[command(flatten)]
    input: FileArg,
    /// Parity fragments per 4 data fragments: the file is stored on 4+M miners, and survives the loss of any M
    #[arg(long, value_name = "M", default_value_t = DEFAULT_PARITY,
          value_parser = value_parser!(u8).range(i64::from(MIN_PARITY)..=i64::from(MAX_PARITY)))]
    parity: u8,
}

#[derive(Args)]
pub struct PrepareArgs {
    #[command(flatten)]
    encoding: EncodingArgs,
    /// The name to list it under [default: the file's name]
    #[arg(long, value_name = "N")]
    name: Option<String>,
    /// The bucket to list it in
    #[arg(long, value_name = "B", default_value = PutOptions::DEFAULT_BUCKET)]
    bucket: String,
}

#[derive(Args)]
struct WaitArg {
    /// The state to wait for, in a finalized block. A file in Calculate can already be read
    #[arg(long, value_name = "STATE", value_enum, ignore_case = true, default_value_t = WaitState::Calculate)]
    wait: WaitState,
}

#[derive(Clone, Copy, ValueEnum)]
enum WaitState {
    Calculate,
    Active,
}

#[derive(Args)]
pub struct PutArgs {
    #[command(flatten)]
    declaration: PrepareArgs,
    #[command(flatten)]
    wait: WaitArg,
    /// Show the space, the fee and the deposit that storing the file would take, and change nothing
    #[arg(long)]
    dry_run: bool,
    /// Store a copy that no other account can join, race or refill, even if the network has the file already
    #[arg(long)]
    own: bool,
    /// Encrypt the file and its names first, with age. A key is created if there is none. Implies --own
    #[arg(long)]
    encrypt: bool,
    /// Let the holder of this age1… key decrypt it too; may be repeated. Implies --encrypt
    #[arg(long, value_name = "KEY")]
    recipient: Vec<String>,
    /// Leave out a directory's members that match, such as '*.o', target/ or /docs/drafts; may be repeated
    #[arg(long, value_name = "PATTERN")]
    exclude: Vec<String>,
    #[command(flatten)]
    identity: IdentityArg,
}

#[derive(Args)]
pub struct SendArgs {
    #[command(flatten)]
    encoding: EncodingArgs,
    #[command(flatten)]
    wait: WaitArg,
    /// Deliver only this account's copy [default: every copy that waits for the file]
    #[arg(long, value_name = "ACCOUNT", value_parser = parse_account)]
    owner: Option<AccountId>,
}

impl FileArg {
    fn is_stdin(&self) -> bool {
        self.file == Path::new("-")
    }

    /// With `state_dir`, an encrypted upload can be resumed.
    async fn open(
        &self,
        identity: Option<Identity>,
        state_dir: Option<PathBuf>,
    ) -> Result<Source, ClientError> {
        let (path, stdin) = (self.file.clone(), self.is_stdin());
        let open = move || match identity {
            None if stdin => Source::spool(io::stdin().lock(), STDIN.as_ref()),
            None => Source::open(&path),
            Some(key) if stdin => {
                Source::encrypt(io::stdin().lock(), STDIN.as_ref(), &key, &std::env::temp_dir())
            }
            Some(key) => match state_dir {
                Some(dir) => Source::open_encrypted_resumable(&path, &key, &dir),
                None => Source::open_encrypted(&path, Vec::new(), &key),
            },
        };
        spawn_blocking(open).await?
    }
}

impl PrepareArgs {
    fn file_name(&self) -> String {
        let input = &self.encoding.input;
        // A path such as `.` has no name of its own.
        let named = input.file.file_name().is_none().then(|| input.file.canonicalize().ok()).flatten();
        let path = named.as_ref().unwrap_or(&input.file);
        let own = path.file_name().unwrap_or(path.as_os_str());
        self.name
            .clone()
            .unwrap_or_else(|| if input.is_stdin() { "stdin".into() } else { own.to_string_lossy().into() })
    }
}

impl PutArgs {
    fn encrypts(&self) -> bool {
        self.encrypt || !self.recipient.is_empty()
    }

    fn encryption_key(&self) -> anyhow::Result<Option<Identity>> {
        if self.identity.is_flag() && !self.encrypts() {
            bail!(UsageError("--identity alone would store the file in the clear; add --encrypt"));
        }
        let Some(identity) = self.encrypts().then(|| self.identity.read_or_create()).transpose()? else {
            return Ok(None);
        };
        let malformed =
            |_| UsageError("--recipient takes a public key of the form age1…, as `age-keygen -y` prints it");
        Ok(Some(identity.with_recipients(&self.recipient).map_err(malformed)?))
    }

    fn folder_options(&self, put: PutOptions, encryption_key: Option<Identity>) -> FolderOptions {
        let mut options = FolderOptions::new(put);
        (options.exclude, options.require_own) = (self.exclude.clone(), self.own);
        match encryption_key {
            Some(key) => options.encrypted(key),
            None => {
                // It only shows which earlier versions have this name.
                options.identity = self.identity.read().ok().flatten();
                options
            }
        }
    }

    fn sharing(&self) -> Sharing {
        match (self.own, self.encrypts()) {
            (true, _) => Sharing::Own,
            (false, true) => Sharing::PreferOwn,
            (false, false) => Sharing::Shared,
        }
    }
}

impl WaitArg {
    fn state(&self) -> FileState {
        match self.wait {
            WaitState::Calculate => FileState::Calculate,
            WaitState::Active => FileState::Active,
        }
    }
}

pub async fn put(common: &CommonArgs, args: PutArgs) -> anyhow::Result<()> {
    let key = common.key()?;
    let PrepareArgs { encoding, bucket, .. } = &args.declaration;
    let named = PutOptions {
        file_name: args.declaration.file_name(),
        bucket_name: bucket.clone(),
        parity: encoding.parity,
        until: args.wait.state(),
    };
    let (identity, input) = (args.encryption_key()?, &encoding.input);
    let as_folder = async || {
        let options = args.folder_options(named.clone(), identity.clone());
        put_folder::run(common, &key, &input.file, &options, args.dry_run).await
    };
    if !input.is_stdin() && input.file.is_dir() {
        return as_folder().await;
    }
    if !args.exclude.is_empty() && (input.is_stdin() || input.file.exists()) {
        bail!(UsageError("--exclude is for a directory"));
    }
    let mut options = named.clone();
    if let Some(identity) = &identity {
        check_names(&options.file_name, &options.bucket_name)?;
        options.file_name = identity.encrypt_names(&options.file_name, &options.bucket_name)?;
        options.bucket_name = Identity::BUCKET.into();
    }
    // A stream cannot be read twice, so connect to the node before consuming it.
    let early = if encoding.input.is_stdin() { Some(common.client().await?) } else { None };
    let source = match input.open(identity.clone(), uploads_dir().filter(|_| !args.dry_run)).await {
        Err(ClientError::TooLarge(_)) if !input.is_stdin() && input.file.is_file() => {
            return as_folder().await;
        }
        source => source?,
    };
    let progress = Progress::new();
    let client = match early {
        Some(client) => client,
        None => common.client().await?,
    };
    let client = progress.attach(&client);
    let advise = |error: FolderError| with_parity_advice(error, encoding.parity);
    if args.dry_run {
        check_bucket(&options.bucket_name)?;
        let estimate = client.estimate_with(&key.account(), source, &options, args.sharing()).await;
        let estimate = estimate.map_err(|error| advise(error.into()))?;
        drop(progress);
        return print_estimate(common, &estimate);
    }
    let stored = client.put_version(&key, source, &options, args.sharing()).await.map_err(advise)?;
    drop(progress);
    print_stored(common, &stored)
}

/// The chain says how many miners a file needs, but not that the user chooses that number.
pub(super) fn with_parity_advice(error: FolderError, parity: u8) -> anyhow::Error {
    if !matches!(&error, FolderError::Client(ClientError::Chain(cause)) if cause.is_rejection("FileBank.TooFewMiners"))
    {
        return error.into();
    }
    let remedy = if parity > MIN_PARITY {
        format!("Give a lower one than {parity}, which survives fewer losses, or wait for more miners")
    } else {
        format!("There is none lower than {parity}, so wait for more miners")
    };
    anyhow!("{error}\nWith --parity M, a file needs {DATA_FRAGMENTS}+M miners. {remedy}.")
}

pub async fn send(common: &CommonArgs, args: SendArgs) -> anyhow::Result<()> {
    let source = args.encoding.input.open(None, None).await?;
    let progress = Progress::new();
    let client = common.client().await?.with_observer(progress.observer());
    let (parity, until) = (args.encoding.parity, args.wait.state());
    let stored = match &args.owner {
        Some(owner) => client.send_for(owner, source, parity, until).await?,
        None => client.send(source, parity, until).await?,
    };
    drop(progress);
    print_stored(common, &stored)
}

/// Without `--json`, only the CID is on standard output, so that a script can take it as it is.
fn print_stored(common: &CommonArgs, stored: &Stored) -> anyhow::Result<()> {
    let Stored { file, state, sent_bytes, charged_bytes } = *stored;
    if !common.json {
        let [size, sent, charged] = [file.raw_size, sent_bytes, charged_bytes].map(output::size);
        output::note(format_args!("stored {size}: sent {sent}, and it takes {charged} of space"));
    }
    let reply = PutReply {
        cid: output::cid(&file),
        size: file.raw_size,
        state: output::state(state),
        sent_bytes,
        charged_bytes,
    };
    common.print(reply, || output::cid(&file))
}

fn print_estimate(common: &CommonArgs, estimate: &Estimate) -> anyhow::Result<()> {
    let Estimate { file, state, charged_bytes, free_bytes, fee, deposit, already_owned } = *estimate;
    let reply = DryRunReply {
        cid: output::cid(&file),
        size: file.raw_size,
        state: state.map(output::state),
        sent_bytes: 0,
        charged_bytes,
        free_bytes,
        fee: fee.to_string(),
        deposit: deposit.to_string(),
        already_owned,
    };
    common.print(reply, || {
        let space = if already_owned {
            "none more, as you own it already".into()
        } else {
            output::size(charged_bytes)
        };
        let (cid, size, free, fee) =
            (output::cid(&file), output::size(file.raw_size), output::size(free_bytes), output::tokens(fee));
        let deposit = output::tokens(deposit);
        format!(
            "CID      {cid}\nSize     {size}\nSpace    {space} ({free} free)\nFee      at most {fee}\n\
             Deposit  {deposit}, returned by `rm`\nNothing was stored."
        )
    })
}

pub async fn prepare(common: &CommonArgs, args: PrepareArgs) -> anyhow::Result<()> {
    let source = args.encoding.input.open(None, None).await?;
    let file_name = args.file_name();
    check_names(&file_name, &args.bucket)?;
    let progress = Progress::new();
    let (observer, parity) = (progress.observer(), args.encoding.parity);
    let Manifest { file, segments, .. } =
        spawn_blocking(move || Manifest::of(&source, parity, &observer)).await??;
    drop(progress);

    let node = |node: &Node| format!("0x{}", hex::encode(node));
    // polkadot-js would read a name such as "0x12" as the byte that it spells.
    let text =
        |name: &str| if name.starts_with("0x") { format!("0x{}", hex::encode(name)) } else { name.into() };
    let deal_info = segments.iter().map(|segment| PreparedSegment {
        hash: node(&segment.hash),
        fragment_list: segment.fragment_list.iter().map(node).collect(),
    });
    let reply = PrepareReply {
        file_hash: PreparedFileHash { root: node(&file.root), raw_size: file.raw_size },
        deal_info: deal_info.collect(),
        user_brief: PreparedNames { file_name: text(&file_name), bucket_name: text(&args.bucket) },
    };
    let json = output::to_json(&reply)?;
    common.print(reply, || format!("{json:#}"))
}

pub async fn cid(common: &CommonArgs, input: FileArg) -> anyhow::Result<()> {
    let hash = move || {
        if input.is_stdin() {
            return piece_of_reader(io::stdin().lock())
                .map_err(|cause| ClientError::Read { path: STDIN.into(), cause });
        }
        let path = input.file;
        if path.is_dir() {
            return Err(ClientError::Directory(path));
        }
        File::open(&path).and_then(piece_of_file).map_err(|cause| ClientError::Read { path, cause })
    };
    let piece = spawn_blocking(hash).await??;
    let reply =
        CidReply { cid: output::cid(&piece), cid_v1: cid_v1(&piece).to_string(), size: piece.raw_size };
    common.print(reply, || output::cid(&piece))
}

fn piece_of_file(file: File) -> io::Result<PieceId> {
    match verified_size(&file) {
        Some(size) => piece_of_parts(size, |offset, buffer| file.read_exact_at(buffer, offset)),
        None => piece_of_reader(file),
    }
}
