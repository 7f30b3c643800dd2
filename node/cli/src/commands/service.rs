//! `miner service`: who may use a miner's PDP API.

use super::miner::Location;
use crate::{args::Common, output};
use anyhow::anyhow;
use bytesize::ByteSize;
use clap::{Args, Subcommand};
use holdfast_chain::text;
use holdfast_miner::Directory;
use holdfast_pdp::{Ledger, Limits, PrivateKey, PublicKey, Scheme, Service, ServiceName};
use serde_json::{Value, json};
use std::path::PathBuf;

#[derive(Subcommand)]
pub enum ServiceCommand {
    /// Let a service in. A running miner takes its tokens at once
    Add(AddArgs),
    /// List the services, with what they use
    List(Location),
    /// End a service's access. Its data sets stay and are proven, unless you delete them too
    Remove {
        name: ServiceName,
        #[command(flatten)]
        location: Location,
        /// Delete its data sets, and so its pieces
        #[arg(long)]
        delete_sets: bool,
    },
    /// Print a token for a service, making its key if there is none; needs no miner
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
    location: Location,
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
    /// If it exists, give it this key, and those limits that are given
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
    /// For a new key: ES256 or EdDSA
    #[arg(long, value_name = "NAME", default_value = "ES256")]
    algorithm: Scheme,
    /// How long the token is good for, such as 12h or 30d [default: as long as the key]
    #[arg(long, value_name = "TIME")]
    expires_in: Option<humantime::Duration>,
}

pub fn run(common: &Common, command: ServiceCommand) -> anyhow::Result<()> {
    match command {
        ServiceCommand::Add(args) => add(common, args),
        ServiceCommand::List(location) => list(common, &ledger(&location)?.services()?),
        ServiceCommand::Remove { name, location, delete_sets } => {
            let sets = ledger(&location)?.remove_service(&name, delete_sets)?;
            common.print(
                json!({ "name": name.as_str(), "dataSets": sets, "deletingSets": delete_sets }),
                || {
                    let name = output::shown(name.as_str());
                    match (sets, delete_sets) {
                        (0, _) => format!("Removed {name}"),
                        (_, true) => {
                            format!("Removed {name}. The running miner deletes its {sets} data set(s).")
                        }
                        (_, false) => format!(
                            "Removed {name}. Its {sets} data set(s) stay; --delete-sets deletes them."
                        ),
                    }
                },
            )
        }
        ServiceCommand::Token(args) => token(common, args),
    }
}

fn ledger(location: &Location) -> anyhow::Result<Ledger> {
    Ok(Directory::open(&location.base_path)?.ledger()?)
}

fn add(common: &Common, args: AddArgs) -> anyhow::Result<()> {
    let (key, ledger) = (PublicKey::read(&args.public_key)?, ledger(&args.location)?);
    let current = || anyhow::Ok(ledger.services()?.into_iter().find(|service| service.name == args.name));
    let before = current()?.map_or(Limits::USUAL, |service| service.limits);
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
    common.print(current()?.as_ref().map_or(Value::Null, to_json), || {
        format!("Added {}, with a quota of {}", output::shown(args.name.as_str()), output::size(limits.bytes))
    })
}

fn list(common: &Common, services: &[Service]) -> anyhow::Result<()> {
    common.print(services.iter().map(to_json).collect(), || {
        let row = |Service { name, key, limits, usage, .. }: &Service| {
            [
                key.as_ref().map_or("none".into(), |key| key.scheme().to_string()),
                format!("{} of {}", output::size(usage.held_bytes), output::size(limits.bytes)),
                format!("{} of {}", usage.held_pieces, limits.pieces),
                format!("{} of {}", usage.sets, limits.sets),
                output::shown(name.as_str()),
            ]
        };
        output::table(["KEY", "STORED", "PIECES", "DATA SETS", "NAME"], services.iter().map(row))
    })
}

fn to_json(Service { name, key, limits, usage, .. }: &Service) -> Value {
    json!({
        "name": name.as_str(),
        "algorithm": key.as_ref().map(|key| key.scheme().to_string()),
        "publicKey": key.as_ref().map(PublicKey::to_pem),
        "quotaBytes": limits.bytes,
        "maxSets": limits.sets,
        "maxPieces": limits.pieces,
        "storedBytes": usage.held_bytes,
        "storedPieces": usage.held_pieces,
        "dataSets": usage.sets,
        "bytesInSets": usage.set_bytes,
        "piecesInSets": usage.set_pieces,
    })
}

fn token(common: &Common, args: TokenArgs) -> anyhow::Result<()> {
    let key = PrivateKey::read_or_create(&args.private_key, args.algorithm)?;
    let (public, path) = (key.public(), args.private_key.with_added_extension("pub"));
    if PublicKey::read(&path).ok().as_ref() != Some(&public) {
        text::replace(&path, &public.to_pem()).map_err(|error| anyhow!("{path:?}: {error}"))?;
    }
    let token = key.token(&args.name, args.expires_in.map(Into::into));
    let json = json!({ "name": args.name.as_str(), "token": token, "publicKey": public.to_pem(), "publicKeyFile": path.to_string_lossy() });
    common.print(json, || token.clone())
}
