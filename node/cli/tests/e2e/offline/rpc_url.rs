//! The secrets in a node's URL.

use crate::support::*;

#[test]
fn neither_an_error_nor_the_log_has_the_password_or_the_query() {
    for url in ["ws://me:hunter2@127.0.0.1:0/?key=hunter2", "http://me:hunter2@127.0.0.1:0"] {
        let run = Running::start(&["miners", "--rpc", url], &[("HOLDFAST_LOG", "trace")]).finish();
        run.fails_with("://***@127.0.0.1:0");
        assert!(!run.stderr.contains("hunter2"), "{}", run.stderr);
    }
}
