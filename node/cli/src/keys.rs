//! Guards against signing with, or being paid at, a key that is not the user's own.

use crate::context::UsageError;
use holdfast_chain::{Chain, ChainError, Key};
use std::path::Path;

/// Refuses a path that was given as a secret URI. An absolute one would be a valid URI: the public development
/// phrase, with that derivation path.
pub fn check_not_a_path(suri: &str) -> Result<(), UsageError> {
    let suri = suri.trim();
    let starts_like_a_path = suri.starts_with(['/', '.', '~']) && !suri.starts_with("//");
    let names_a_key_file = suri.ends_with(".key") && Key::from_suri(suri).is_err();
    if starts_like_a_path || names_a_key_file || Path::new(suri).is_file() {
        return Err(UsageError(
            "--key and HOLDFAST_KEY take the secret itself, and this looks like a path; give a file with --key-file PATH",
        ));
    }
    Ok(())
}

/// Refuses a secret that was given as a path, which the error for a missing file would print.
pub fn check_not_a_secret(path: &Path) -> Result<(), UsageError> {
    let is_suri = |text: &str| check_not_a_path(text).is_ok() && Key::from_suri(text).is_ok();
    if !path.exists() && path.to_str().is_some_and(is_suri) {
        return Err(UsageError(
            "--key-file takes a path, and this is no file but a secret; give that with --key or HOLDFAST_KEY",
        ));
    }
    Ok(())
}

pub fn describe_public_key(key: &Key) -> String {
    format!(
        "the key of account {} comes from the public development phrase, so anyone can spend its funds",
        key.account()
    )
}

/// A warning, if everyone has this key and the network is not for development.
pub async fn public_key_warning(chain: &Chain, key: &Key) -> Option<String> {
    // A node that will not say gets the warning, and does not fail the command.
    (key.is_public() && !is_for_development(chain).await.unwrap_or(false)).then(|| {
        format!(
            "{}, and this is not a development network; make a key of your own with `holdfast key new`",
            describe_public_key(key)
        )
    })
}

/// As [`public_key_warning`], in a server's log.
pub async fn log_if_public(chain: &Chain, key: &Key) {
    if let Some(warning) = public_key_warning(chain, key).await {
        tracing::warn!("{warning}");
    }
}

/// A private network has the same type as the built-in `local` chain, but a sudo key of its own.
async fn is_for_development(chain: &Chain) -> Result<bool, ChainError> {
    let kind = chain.chain_type().await?;
    if kind != "Local" {
        return Ok(kind == "Development");
    }
    let sudo = chain.best().sudo_key().await?;
    Ok(Key::from_suri("//Alice").is_ok_and(|alice| sudo == Some(alice.account())))
}
