//! `network init`: the keys and the chain spec of a new network.

use super::file::{Holder, NetworkFile};
use crate::{args::Common, commands::account::create_key, output};
use anyhow::{anyhow, ensure};
use holdfast_chain::text;
use holdfast_service::{Genesis, ValidatorKeys};
use serde_json::{Map, Value, json};
use std::{
    collections::BTreeMap,
    fs::{self, File, Permissions},
    os::unix::fs::PermissionsExt,
    path::Path,
};

const SPEC: &str = "spec.json";

pub fn run(common: &Common, path: &Path, output: &Path) -> anyhow::Result<()> {
    let file = text::read(path).map_err(anyhow::Error::from).and_then(|text| NetworkFile::parse(&text));
    let file = file.map_err(|cause| anyhow!("{path:?}: {cause}"))?;
    let is_empty = fs::read_dir(output).map_or(!output.exists(), |mut entries| entries.next().is_none());
    ensure!(is_empty, "{output:?} is not empty; a network's keys are never replaced");

    // It appears whole or not at all.
    let output = std::path::absolute(output)?;
    let parent = output.parent().unwrap_or(&output);
    let unusable = |error| anyhow!("cannot write {output:?}: {error}");
    let private = Permissions::from_mode(0o700);
    let draft = holdfast_chain::text::create_dir_durably(parent)
        .and_then(|()| tempfile::Builder::new().permissions(private).tempdir_in(parent));
    let draft = draft.map_err(unusable)?;
    let mut made = write(&file, draft.path())?;
    sync_dirs(draft.path()).and_then(|()| fs::rename(draft.path(), &output)).map_err(unusable)?;
    File::open(parent).and_then(|parent| parent.sync_all()).map_err(unusable)?;

    made["spec"] = output.join(SPEC).to_string_lossy().into();
    let accounts = made["accounts"].as_object().into_iter().flatten();
    let rows = accounts
        .map(|(name, account)| [account.as_str().unwrap_or_default().into(), format!("keys/{name}.key")]);
    let table = output::table(["ACCOUNT", "KEY"], rows);
    common.print(made, || {
        format!(
            "{} is in {}\n\n{table}\n\n\
             Publish {SPEC}, and keep the rest secret. Move each folder of validators/ to its machine, and there run:\n  \
             holdfast node --validator --chain {SPEC} --base-path FOLDER",
            output::shown(&file.name),
            output::shown(&output.to_string_lossy()),
        )
    })
}

fn write(file: &NetworkFile, dir: &Path) -> anyhow::Result<Value> {
    let (mut accounts, mut named) = (BTreeMap::new(), Map::new());
    for holder in file.balances.keys() {
        let account = match holder {
            Holder::Known(account) => *account,
            Holder::New(name) => {
                let account = create_key(&dir.join(format!("keys/{}.key", name.0)))?;
                named.insert(name.0.clone(), account.to_string().into());
                account
            }
        };
        accounts.insert(holder, account);
    }
    let (mut validators, mut boot_nodes) = (Vec::new(), Vec::new());
    for validator in &file.validators {
        let keys = ValidatorKeys::create(&dir.join("validators").join(&validator.name.0.0), &file.id)?;
        validators.push((accounts[&Holder::New(validator.name.0.clone())].0, keys.session));
        boot_nodes.push(format!("{}/p2p/{}", validator.address.0, keys.peer_id));
    }
    let genesis = Genesis {
        name: file.name.clone(),
        id: file.id.clone(),
        is_local: file.is_private,
        boot_nodes,
        block_millis: file.block_time.as_millis().try_into()?,
        session_blocks: file.session_blocks,
        period_blocks: file.period_blocks,
        max_faults: file.max_faults,
        sudo: accounts[&file.sudo].0,
        validators,
        balances: file.balances.iter().map(|(holder, funds)| (accounts[holder].0, *funds)).collect(),
        terms: file.terms.clone(),
    };
    text::write_if_absent(&dir.join(SPEC), &genesis.chain_spec().map_err(|cause| anyhow!(cause))?)?;
    fs::set_permissions(dir.join(SPEC), Permissions::from_mode(0o644))?;
    Ok(
        json!({ "id": file.id, "sudo": accounts[&file.sudo].to_string(), "accounts": named, "bootNodes": genesis.boot_nodes }),
    )
}

fn sync_dirs(dir: &Path) -> std::io::Result<()> {
    for entry in fs::read_dir(dir)? {
        let path = entry?.path();
        if path.is_dir() {
            sync_dirs(&path)?;
        }
    }
    File::open(dir)?.sync_all()
}
