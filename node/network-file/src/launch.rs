//! Makes the keys and the chain spec of a new network.

use crate::file::{AccountRef, NetworkFile};
use anyhow::{anyhow, ensure};
use holdfast_chain::{AccountId, Key};
use holdfast_primitives::safeguards::Safeguard;
use holdfast_service::{Genesis, ValidatorKeys};
use holdfast_util::{
    fs::{commit_dir, create_dir_durably, write_if_absent},
    text,
};
use std::{
    collections::BTreeMap,
    fs::{self, Permissions},
    os::unix::fs::PermissionsExt,
    path::{Path, PathBuf},
};

/// The name of the chain spec in [`NewNetwork::dir`].
pub const SPEC_FILE: &str = "spec.json";

/// What [`init_network`] made.
#[derive(Debug)]
#[non_exhaustive]
pub struct NewNetwork {
    pub name: String,
    /// The chain's id.
    pub id: String,
    /// The absolute path of the directory that holds the chain spec, `keys/` and `validators/`.
    pub dir: PathBuf,
    pub sudo: AccountId,
    /// The new accounts, by name. The key of each is in `keys/NAME.key`.
    pub accounts: BTreeMap<String, AccountId>,
    /// The validators' multiaddresses, with their peer ids.
    pub boot_nodes: Vec<String>,
    /// Every safeguard, as the chain starts with it.
    pub safeguards: Vec<Safeguard>,
    /// The listed accounts, each with the failure domain that is fixed for it.
    pub operators: Vec<(AccountId, Option<String>)>,
}

/// Reads the network file at `path`, and writes the network's keys and chain spec to `output`.
///
/// `output` must be absent or empty. Its contents appear all together or not at all, even after a power cut.
pub fn init_network(path: &Path, output: &Path) -> anyhow::Result<NewNetwork> {
    let file = text::read(path).map_err(anyhow::Error::from).and_then(|text| NetworkFile::parse(&text));
    let file = file.map_err(|cause| anyhow!("{path:?}: {cause}"))?;
    let is_empty = fs::read_dir(output).map_or(!output.exists(), |mut entries| entries.next().is_none());
    ensure!(is_empty, "{output:?} is not empty; a network's keys are never replaced");

    let output = std::path::absolute(output)?;
    let parent = output.parent().unwrap_or(&output);
    let write_error = |error| anyhow!("cannot write {output:?}: {error}");
    let private = Permissions::from_mode(0o700);
    let staging = create_dir_durably(parent)
        .and_then(|()| tempfile::Builder::new().permissions(private).tempdir_in(parent));
    let staging = staging.map_err(write_error)?;
    let network = write_keys_and_spec(&file, staging.path())?;
    commit_dir(staging.path(), &output).map_err(write_error)?;
    Ok(NewNetwork { dir: output, ..network })
}

fn write_keys_and_spec(file: &NetworkFile, dir: &Path) -> anyhow::Result<NewNetwork> {
    let (mut ids, mut new_accounts) = (BTreeMap::new(), BTreeMap::new());
    for account in file.balances.keys() {
        let id = match account {
            AccountRef::Known(id) => *id,
            AccountRef::New(name) => {
                let id = create_key(&dir.join(format!("keys/{}.key", name.0)))?;
                new_accounts.insert(name.0.clone(), id);
                id
            }
        };
        ids.insert(account, id);
    }
    let (mut validators, mut boot_nodes) = (Vec::new(), Vec::new());
    for validator in &file.validators {
        let keys = ValidatorKeys::create(&dir.join("validators").join(&validator.name.0.0), &file.id)?;
        validators.push((ids[&AccountRef::New(validator.name.0.clone())].0, keys.session));
        boot_nodes.push(format!("{}/p2p/{}", validator.address.0, keys.peer_id));
    }
    let sudo = ids[&file.sudo];
    let genesis = Genesis {
        name: file.name.clone(),
        id: file.id.clone(),
        is_local: file.is_private,
        boot_nodes,
        block_millis: file.block_time.as_millis().try_into()?,
        session_blocks: file.session_blocks,
        period_blocks: file.period_blocks,
        max_faults: file.max_faults,
        sudo: sudo.0,
        validators,
        balances: file.balances.iter().map(|(account, funds)| (ids[account].0, *funds)).collect(),
        terms: file.terms.clone(),
    };
    let operators = file.operators.iter().map(|(account, domain)| {
        let id = match account {
            AccountRef::Known(id) => *id,
            AccountRef::New(_) => ids[account],
        };
        (id.0, domain.clone())
    });
    let operators: Vec<_> = operators.collect();
    let (spec, safeguards) =
        genesis.chain_spec_with(&file.safeguards, &operators).map_err(|cause| anyhow!(cause))?;
    write_if_absent(&dir.join(SPEC_FILE), &spec)?;
    fs::set_permissions(dir.join(SPEC_FILE), Permissions::from_mode(0o644))?;
    let Genesis { name, id, boot_nodes, .. } = genesis;
    let operators = operators.into_iter().map(|(account, domain)| (account.into(), domain)).collect();
    Ok(NewNetwork {
        name,
        id,
        dir: dir.into(),
        sudo,
        accounts: new_accounts,
        boot_nodes,
        safeguards,
        operators,
    })
}

/// Writes a new key to a file that only its owner can read, and returns its account. The file must not exist.
pub fn create_key(path: &Path) -> anyhow::Result<AccountId> {
    ensure!(!path.exists(), "{path:?} exists already; nothing was changed");
    write_if_absent(path, &format!("{}\n", Key::generate_suri()))
        .map_err(|error| anyhow!("{path:?}: {error}"))?;
    Ok(Key::from_file(path)?.account())
}
