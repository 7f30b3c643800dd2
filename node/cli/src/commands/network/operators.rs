//! The commands that list operators and fix their failure domains.

use super::{places::Change, sudo::SudoArgs};
use crate::{commands::account::parse_account, context::CommonArgs};
use clap::Args;
use holdfast_chain::{AccountId, Call};

#[derive(Args)]
pub struct OperatorArgs {
    /// The miners' accounts; they need not have registered yet
    #[arg(required = true, value_name = "ACCOUNT", value_parser = parse_account)]
    accounts: Vec<AccountId>,
    #[command(flatten)]
    sudo: SudoArgs,
}

impl OperatorArgs {
    /// Lists or unlists every account, and fixes or frees its domain, all or none. `None` leaves either as it is.
    pub async fn change(
        mut self,
        common: &CommonArgs,
        listed: Option<bool>,
        domain: Option<Option<&str>>,
    ) -> anyhow::Result<()> {
        // The signers of a multisig approve the same call, in whatever order they give the accounts.
        self.accounts.sort();
        self.accounts.dedup();
        let chain = common.chain().await?;
        let change = Change { accounts: &self.accounts, listed, domain, ..Change::default() };
        change.warn_if_too_few_places(&chain).await;
        let calls = self.accounts.iter().flat_map(|account| {
            [
                listed.map(|listed| Call::list_operator(account, listed)),
                domain.map(|domain| Call::force_domain(account, domain)),
            ]
        });
        self.sudo.submit_all_as_root(common, &chain, &Vec::from_iter(calls.flatten())).await
    }
}
