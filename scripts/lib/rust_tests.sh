# shellcheck shell=bash
# Running the Rust tests.

# Tests with one of these in their name take long, or run the binary against a network.
readonly NOT_QUICK=(commands:: processes:: real_chain:: slow_)

# Most tests wait for blocks, so even two cores can run several at once.
export RUST_TEST_THREADS=${RUST_TEST_THREADS:-6}

# Always the whole workspace: one crate alone has other features, and so would be a second build.
build_tests() { cargo build --workspace --locked --bins --tests; }

cargo_test() { run_tests cargo test --workspace --locked --no-fail-fast "$@"; }

find_e2e_binary() {
    e2e_binary=$(cargo test --workspace --locked --test e2e --no-run --message-format=json-render-diagnostics |
        sed -n 's|.*"executable":"\([^"]*/e2e-[0-9a-f]*\)".*|\1|p')
}

# Not through cargo, which would wait for as long as clippy has the target directory locked.
e2e_test() { run_tests env --chdir=node/cli "$e2e_binary" "$@"; }

# run_tests COMMAND...: fails if a test does, or if there was none to run.
run_tests() {
    local log=$CARGO_TARGET_DIR/rust-tests-$BASHPID.log status=0
    "$@" 2>&1 | tee "$log" || status=$?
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
