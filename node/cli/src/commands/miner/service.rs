//! `miner service`: who may use a miner's PDP API.

use super::directory::MinerDirArg;
use crate::{
    context::CommonArgs,
    output,
    replies::service::{PdpTokenReply, RemoveServiceReply, ServiceRow},
};
use anyhow::anyhow;
use bytesize::ByteSize;
use clap::{Args, Subcommand};
use holdfast_miner::Directory;
use holdfast_pdp::{Ledger, Limits, PrivateKey, PublicKey, Scheme, Service, ServiceName};
use holdfast_util::fs;
use std::path::PathBuf;

#[derive(Subcommand)]
pub enum ServiceCommand {
    /// Give a service access. A running miner accepts its tokens at once
    Add(AddArgs),
    /// List the services, with their usage
    List(MinerDirArg),
    /// Revoke a service's access. Its data sets stay and are still proven, unless you delete them too
    Remove {
        /// The service's name
        name: ServiceName,
        #[command(flatten)]
        dir: MinerDirArg,
        /// Delete its data sets, and so its pieces
        #[arg(long)]
        delete_sets: bool,
    },
    /// Print a token for a service, creating its key if there is none; needs no miner
    ///
    /// The public key is written beside the private one, with .pub added to its name. Give that to the
    /// miner's operator.
    Token(TokenArgs),
}

#[derive(Args)]
pub struct AddArgs {
    /// The service_name in its tokens
    name: ServiceName,
    #[command(flatten)]
    dir: MinerDirArg,
    /// Its P-256 or Ed25519 public key, in PEM
    #[arg(long, value_name = "PATH")]
    public_key: PathBuf,
    /// How much it may store [default: 100 GiB]
    #[arg(long, value_name = "SIZE")]
    quota: Option<ByteSize>,
    /// How many data sets it may have [default: 100]
    #[arg(long, value_name = "N")]
    max_sets: Option<u64>,
    /// How many pieces it may have [default: 100000]
    #[arg(long, value_name = "N")]
    max_pieces: Option<u64>,
    /// If the service exists, replace its key, and change the limits that you give
    #[arg(long)]
    replace: bool,
}

#[derive(Args)]
pub struct TokenArgs {
    /// The name under which the miner knows the service
    name: ServiceName,
    /// The service's private key, in PEM
    #[arg(long, value_name = "PATH")]
    private_key: PathBuf,
    /// The algorithm of a new key: ES256 or EdDSA
    #[arg(long, value_name = "NAME", default_value = "ES256")]
    algorithm: Scheme,
    /// How long the token is valid, such as 12h or 30d [default: as long as the key is]
    #[arg(long, value_name = "TIME")]
    expires_in: Option<humantime::Duration>,
}

pub fn run(common: &CommonArgs, command: ServiceCommand) -> anyhow::Result<()> {
    match command {
        ServiceCommand::Add(args) => add(common, args),
        ServiceCommand::List(dir) => list(common, &ledger(&dir)?.services()?),
        ServiceCommand::Remove { name, dir, delete_sets } => remove(common, &name, &dir, delete_sets),
        ServiceCommand::Token(args) => token(common, args),
    }
}

fn ledger(dir: &MinerDirArg) -> anyhow::Result<Ledger> {
    Ok(Directory::open(&dir.base_path)?.ledger()?)
}

fn add(common: &CommonArgs, args: AddArgs) -> anyhow::Result<()> {
    let (key, ledger) = (PublicKey::read(&args.public_key)?, ledger(&args.dir)?);
    let current = || anyhow::Ok(ledger.services()?.into_iter().find(|service| service.name == args.name));
    let before = current()?.map_or(Limits::DEFAULT, |service| service.limits);
    let limits = Limits {
        bytes: args.quota.map_or(before.bytes, |size| size.as_u64()),
        sets: args.max_sets.unwrap_or(before.sets),
        pieces: args.max_pieces.unwrap_or(before.pieces),
    };
    if args.replace {
        ledger.replace_service(&args.name, &key, limits)
    } else {
        ledger.add_service(&args.name, &key, limits)
    }?;
    common.print(current()?.as_ref().map(ServiceRow::from), || {
        format!(
            "Added {}, with a quota of {}",
            output::escape(args.name.as_str()),
            output::size(limits.bytes)
        )
    })
}

fn list(common: &CommonArgs, services: &[Service]) -> anyhow::Result<()> {
    common.print(services.iter().map(ServiceRow::from).collect::<Vec<_>>(), || {
        let row = |Service { name, key, limits, usage, .. }: &Service| {
            [
                key.as_ref().map_or("none".into(), |key| key.scheme().to_string()),
                format!("{} of {}", output::size(usage.held_bytes), output::size(limits.bytes)),
                format!("{} of {}", usage.held_pieces, limits.pieces),
                format!("{} of {}", usage.sets, limits.sets),
                output::escape(name.as_str()),
            ]
        };
        output::table(["KEY", "STORED", "PIECES", "DATA SETS", "NAME"], services.iter().map(row))
    })
}

fn remove(
    common: &CommonArgs,
    name: &ServiceName,
    dir: &MinerDirArg,
    delete_sets: bool,
) -> anyhow::Result<()> {
    let sets = ledger(dir)?.remove_service(name, delete_sets)?;
    let reply =
        RemoveServiceReply { name: name.as_str().into(), data_sets: sets, deleting_sets: delete_sets };
    common.print(reply, || {
        let name = output::escape(name.as_str());
        match (sets, delete_sets) {
            (0, _) => format!("Removed {name}"),
            (_, true) => format!("Removed {name}. The running miner deletes its {sets} data set(s)."),
            (_, false) => format!("Removed {name}. Its {sets} data set(s) stay; --delete-sets deletes them."),
        }
    })
}

fn token(common: &CommonArgs, args: TokenArgs) -> anyhow::Result<()> {
    let key = PrivateKey::read_or_create(&args.private_key, args.algorithm)?;
    let (public, path) = (key.public(), args.private_key.with_added_extension("pub"));
    if PublicKey::read(&path).ok().as_ref() != Some(&public) {
        fs::replace(&path, &public.to_pem()).map_err(|error| anyhow!("{path:?}: {error}"))?;
    }
    let reply = PdpTokenReply {
        name: args.name.as_str().into(),
        token: key.token(&args.name, args.expires_in.map(Into::into)),
        public_key: public.to_pem(),
        public_key_file: path.to_string_lossy().into(),
    };
    common.print(&reply, || reply.token.clone())
}
