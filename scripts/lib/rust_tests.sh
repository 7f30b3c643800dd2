# shellcheck shell=bash
# Running the Rust tests.

# Tests with one of these in their name take long, or run the binary against a network.
readonly NOT_QUICK=(commands:: processes:: real_chain:: slow_)

# Most tests wait for blocks, so even two cores can run several at once.
export RUST_TEST_THREADS=${RUST_TEST_THREADS:-6}

# Always the whole workspace: one crate alone has other features, and so would be a second build.
build_tests() { cargo build --workspace --locked --bins --tests; }

# cargo_test ARGUMENT...: fails if a test does, or if there was none to run.
cargo_test() {
    local log=$CARGO_TARGET_DIR/rust-tests-$BASHPID.log status=0
    cargo test --workspace --locked --no-fail-fast "$@" 2>&1 | tee "$log" || status=$?
    if ((status != 0)); then
        # A failed test prints the logs of many miners, so its cause is repeated at the end.
        say "What failed"
        grep -A 12 ' panicked at ' "$log" | cut -c 1-400 | head -n 90 || true
    elif ! grep -q '^test result: ok\. [1-9]' "$log"; then
        say "No test matches. A filter is part of a test's name, such as put:: or a_file_reads"
        status=1
    fi
    rm "$log"
    return "$status"
}

quick_in_process() { cargo_test --test in_process --quiet -- --skip=slow_; }

test_quick() {
    start_lane quick_in_process
    cargo_test --tests --quiet -- --skip=in_process:: "${NOT_QUICK[@]/#/--skip=}"
    finish_lane quick_in_process
}
