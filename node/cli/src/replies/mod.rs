//! The replies that `--json` prints. Programs rely on them, so a field may be added, but not renamed or removed.
//!
//! Balances are decimal strings in the smallest unit, since they do not fit a JSON number. `None` is printed as
//! `null` unless its field says otherwise. The reply of `dev` is [`holdfast_devnet::DevnetInfo`].

pub mod account;
pub mod exit;
pub mod files;
pub mod folders;
pub mod gateway;
pub mod miner;
pub mod network;
pub mod service;

#[cfg(test)]
mod tests {
    use super::{account::SpaceReply, miner::*, network::ApprovalReply};
    use crate::output::to_json;
    use holdfast_primitives::views::{MinerInfo, MinerState};
    use serde::Serialize;

    fn printed(reply: impl Serialize) -> String {
        to_json(reply).unwrap().to_string()
    }

    #[test]
    fn a_missing_space_has_null_blocks_and_no_quoted_price() {
        assert_eq!(
            printed(SpaceReply::default()),
            r#"{"expiresAt":null,"lockedBytes":0,"releasedAt":null,"totalBytes":0,"usedBytes":0}"#
        );
    }

    #[test]
    fn an_approval_is_tagged_with_its_state() {
        assert_eq!(printed(ApprovalReply::Executed { block: 7 }), r#"{"block":7,"state":"Executed"}"#);
        assert_eq!(printed(ApprovalReply::Waiting { approvals: 1 }), r#"{"approvals":1,"state":"Waiting"}"#);
    }

    #[test]
    fn flattened_fields_are_sorted_among_the_others_and_balances_are_strings() {
        let info = MinerInfo {
            state: MinerState::Active,
            collateral: u128::MAX,
            capacity_bytes: 1,
            used_bytes: 2,
            locked_bytes: 3,
            proven_periods: 4,
            faults: 5,
            earned: 6,
            failing_sets: 0,
            exit_by: None,
        };
        let account = [0; 32].into();
        assert_eq!(
            printed(RegisterReply { miner: MinerSummary::new(&account, &info), hot_key: None }),
            format!(
                concat!(
                    r#"{{"account":"{}","capacityBytes":1,"collateral":"{}","earned":"6","exitBy":null,"faults":5,"#,
                    r#""hotKey":null,"lockedBytes":3,"provenPeriods":4,"state":"Active","usedBytes":2}}"#
                ),
                account,
                u128::MAX
            )
        );
    }
}
