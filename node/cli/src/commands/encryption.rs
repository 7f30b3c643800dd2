//! The key with which `put` encrypts, and `get` and `ls` decrypt.

use crate::{context::UsageError, output};
use anyhow::bail;
use clap::Args;
use holdfast_client::Identity;
use std::{env, path::PathBuf};

#[derive(Args)]
pub struct IdentityArg {
    /// The encryption key file, in age format [default: HOLDFAST_IDENTITY, or
    /// ~/.config/holdfast/encryption.key]
    #[arg(short = 'i', long, value_name = "PATH")]
    identity: Option<PathBuf>,
}

fn xdg_dir(variable: &str, under_home: &str) -> Option<PathBuf> {
    let set = env::var_os(variable).map(PathBuf::from).filter(|dir| dir.is_absolute());
    set.or_else(|| Some(env::home_dir()?.join(under_home)))
}

fn default_path() -> Option<PathBuf> {
    Some(xdg_dir("XDG_CONFIG_HOME", ".config")?.join("holdfast/encryption.key"))
}

/// Where an encrypted `put` keeps what it needs to resume.
pub fn uploads_dir() -> Option<PathBuf> {
    Some(xdg_dir("XDG_STATE_HOME", ".local/state")?.join("holdfast/uploads"))
}

impl IdentityArg {
    /// Whether `--identity` was given, which shows that the user expects encryption.
    pub fn is_flag(&self) -> bool {
        self.identity.is_some()
    }

    fn explicit_path(&self) -> Option<PathBuf> {
        let variable = || env::var_os("HOLDFAST_IDENTITY").filter(|path| !path.is_empty()).map(PathBuf::from);
        self.identity.clone().or_else(variable)
    }

    /// A key file that the user named must exist. The default one need not.
    pub fn read(&self) -> anyhow::Result<Option<Identity>> {
        let path = self.explicit_path().or_else(|| default_path().filter(|path| path.exists()));
        Ok(path.as_deref().map(Identity::read).transpose()?)
    }

    pub fn read_or_create(&self) -> anyhow::Result<Identity> {
        let Some(path) = self.explicit_path().or_else(default_path) else {
            bail!(UsageError("there is no home directory to keep a key in; give --identity PATH"))
        };
        let is_new = !path.exists();
        let identity = Identity::read_or_create(&path)?;
        if is_new {
            let path = output::escape(&path.to_string_lossy());
            output::note(format_args!(
                "made the encryption key {path}; back it up, since nothing else can decrypt your files"
            ));
        }
        Ok(identity)
    }
}
